import { refuse } from '../utils/check.js';
import { QHttpError, type QHttpErrorDetails } from './errors.js';
import type { Schema } from './result-types.js';

export function checkSchema<T>(name: string, schema: Schema<T>): Schema<T> {
  const isSchema = typeof schema?.['~standard']?.validate === 'function';
  return isSchema ? schema : refuse(name, 'a Standard Schema, such as z.object({ … }) from zod', schema);
}

/** Gives what `schema` makes of `value`. `subject` begins the message of a mismatch. */
export function validate<T>(schema: Schema<T>, value: unknown, subject: string, details: QHttpErrorDetails): T {
  const outcome = schema['~standard'].validate(value);
  if ('then' in outcome) {
    outcome.catch(() => {});
    throw new TypeError("This schema is asynchronous; take the value without one, and await the schema's own parser");
  }
  const { issues } = outcome;
  if (!issues) return outcome.value;
  // An issue's own words may quote the value, which may be a token.
  const path = issues[0]?.path?.map((step) => String(typeof step === 'object' ? step.key : step)).join('.');
  const where = path ? ` at ${JSON.stringify(path.slice(0, 200))}` : '';
  const message = `${subject} does not fit its schema${where}; the error's issues say why`;
  throw new QHttpError('UnexpectedContent', message, { ...details, issues });
}
