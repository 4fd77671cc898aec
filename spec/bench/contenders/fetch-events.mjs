import { createParser } from 'eventsource-parser';
import { EventSourceParserStream } from 'eventsource-parser/stream';

/** The package has two ways: a stream to loop over, and a faster one that calls back. */
export default (url, { callsBack = false }) => ({
  async countEvents() {
    let count = 0;
    const onEvent = ({ id }) => Number(id) === count && count++;
    const { body } = await fetch(`${url}/chat`, { method: 'POST' });
    if (callsBack) {
      const [parser, decoder] = [createParser({ onEvent }), new TextDecoder()];
      for await (const bytes of body) parser.feed(decoder.decode(bytes, { stream: true }));
    } else {
      const events = body.pipeThrough(new TextDecoderStream()).pipeThrough(new EventSourceParserStream());
      for await (const event of events) onEvent(event);
    }
    return count;
  },
});
