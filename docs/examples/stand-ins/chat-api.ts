// A stand-in for a chat API. It streams its reply word by word, and exports the conversation as JSON lines.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';

const messages: { role: string; text: string }[] = [];

const server = createServer(async (request, response) => {
  if (request.method === 'GET') {
    response.setHeader('Content-Type', 'application/x-ndjson');
    return response.end(messages.map((message) => `${JSON.stringify(message)}\n`).join(''));
  }
  const { prompt } = (await json(request)) as { prompt: string };
  const reply = `You asked "${prompt}" Good question.`;
  messages.push({ role: 'user', text: prompt }, { role: 'assistant', text: reply });
  const words = reply.split(/(?= )/);
  response.setHeader('Content-Type', 'text/event-stream');
  for (const word of words) response.write(`event: word\ndata: ${word}\n\n`);
  return response.end(`event: usage\ndata: ${words.length}\n\n`);
});
await once(server.listen(0, '127.0.0.1').unref(), 'listening');

export const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
