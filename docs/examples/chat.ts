// A chat that shows each reply as it is written, and then reads the conversation back line by line.
import { createClient } from 'qhttp-ts';
import { origin } from './stand-ins/chat-api.js';

const api = createClient(`${origin}/v1`, { auth: { bearer: 'token' }, proxy: null });

for (const prompt of ['Why?', 'And then?']) {
  for await (const { event, data } of api.events('chat', { json: { prompt } })) {
    if (event === 'word') process.stdout.write(data);
    if (event === 'usage') console.log(` (${data} words)`);
  }
}

for await (const { role, text } of api.jsonLines<{ role: string; text: string }>('chat')) {
  if (role === 'user') console.log(`asked: ${text}`);
}

// Prints:
// You asked "Why?" Good question. (5 words)
// You asked "And then?" Good question. (6 words)
// asked: Why?
// asked: And then?
