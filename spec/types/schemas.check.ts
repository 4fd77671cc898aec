// Compiled, never run: a schema's own type comes out of `json()`.
import { createClient, type Middleware, request } from 'qhttp-ts';
import * as v from 'valibot';
import { z } from 'zod';

type Equal<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function exactly<Expected>(): <Actual>(value: Actual) => Equal<Actual, Expected>;

const ByZod = z.object({ id: z.string().transform(Number) });
const ByValibot = v.object({ id: v.pipe(v.string(), v.transform(Number)) });

const result = await createClient().get('https://example.org');
exactly<{ id: number }>()(result.json(ByZod)) satisfies true;
exactly<{ id: number }>()(result.json(ByValibot)) satisfies true;
exactly<string | undefined>()(result.json(z.string().optional())) satisfies true;
exactly<unknown>()(result.json()) satisfies true;
exactly<string[]>()((await request('https://example.org')).json<string[]>()) satisfies true;
// @ts-expect-error A function is no schema.
result.json(Number);

export const use: Middleware[] = [
  async (request, next) => {
    const response = await next({ ...request, signal: AbortSignal.timeout(1) });
    exactly<{ id: number }>()(await response.json(ByZod)) satisfies true;
    exactly<{ id: number }>()(await response.json(ByValibot)) satisfies true;
    return response.status === 200 ? response : new Response(response.body);
  },
  // @ts-expect-error It must return a response.
  async (request, next) => void (await next(request)),
];
