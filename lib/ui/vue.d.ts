// `qhttp-ts/ui/vue` is `qhttp-ts/ui`, with the element typed for templates. It is apart so that other users need no Vue.
// eslint-disable-next-line @typescript-eslint/no-restricted-imports -- No page loads this file.
import type { HTMLAttributes, PublicProps } from 'vue';
import type { ProgressFeed, ProgressLabels, QHttpProgressElement } from './index.js';

export * from './index.js';

interface Props extends HTMLAttributes {
  feed?: ProgressFeed | null | undefined;
  labels?: Partial<ProgressLabels> | null | undefined;
}

declare module 'vue' {
  interface GlobalComponents {
    'qhttp-progress': new () => QHttpProgressElement & { $props: Props & PublicProps };
  }
}
