// `qhttp-ts/ui/react` is `qhttp-ts/ui`, with the element typed for JSX. It is apart so that other users need no React.
import type { ProgressFeed, ProgressLabels, QHttpProgressElement } from './index.js';

export * from './index.js';

declare module 'react' {
  interface QHttpProgressProps extends DetailedHTMLProps<HTMLAttributes<QHttpProgressElement>, QHttpProgressElement> {
    feed?: ProgressFeed | null | undefined;
    labels?: Partial<ProgressLabels> | null | undefined;
  }

  namespace JSX {
    interface IntrinsicElements {
      'qhttp-progress': QHttpProgressProps;
    }
  }
}
