import { useRef } from 'react';
import { ProgressFeed, type QHttpProgressElement } from 'qhttp-ts/ui/react';

const feed = new ProgressFeed(new MessageChannel().port1);

export function Downloads() {
  const element = useRef<QHttpProgressElement>(null);
  return <qhttp-progress ref={element} feed={feed} labels={{ empty: 'Nichts' }} lang="de" className="wide" key="a" />;
}

// @ts-expect-error There is no such attribute.
export const misspelt = <qhttp-progress fead={feed} />;
// @ts-expect-error A feed is no text.
export const wrongType = <qhttp-progress feed="downloads" />;
// @ts-expect-error There is no such label.
export const wrongLabel = <qhttp-progress labels={{ emtpy: 'Nichts' }} />;
