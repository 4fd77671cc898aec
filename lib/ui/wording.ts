import type {
  Progress,
  Snapshot,
  SnapshotError,
  SnapshotGroup,
  SnapshotItem,
  SnapshotRetry,
} from '../progress/snapshot.js';
import type { AllLabels, Label } from './labels.js';
import { reasonKeys } from './reasons.js';
import { unfinished } from './tally.js';

const SIZE_UNITS = ['kilobyte', 'megabyte', 'gigabyte', 'terabyte', 'petabyte'];
/** A server chooses names and part of an error's text, and laying out a megabyte of it would stall the page. */
const MAX_TEXT_LENGTH = 1000;
/** Controls, and the marks that reorder text so that `photo<mark>gnp.exe` reads as `photoexe.png`. */
const INVISIBLE = /[^\P{Cc}\s]|[\u202a-\u202e\u2066-\u2069]/gu;

type ValuesOf<L> = L extends (values: infer Values) => string ? Values : never;

/** Turns items and figures into text, in one language. */
export class Wording {
  readonly #labels: AllLabels;
  readonly #locale: string | undefined;
  readonly #formats = new Map<string, Intl.NumberFormat>();

  constructor(labels: AllLabels, language: string) {
    this.#labels = labels;
    this.#locale = toLocale(language);
  }

  /** Makes the usual formats ahead of need. The first ones load the language's data, which is slow. */
  prepare(): void {
    const progress = { done: 1e3, total: 1e6, bytesPerSecond: 1e6, etaSeconds: 1 };
    this.size(progress);
    this.speed(progress);
    this.#duration(1);
    this.percent(0);
  }

  label<Key extends Exclude<keyof AllLabels, 'reasons'>>(key: Key, values?: ValuesOf<AllLabels[Key]>): string {
    return this.#fill(this.#labels[key] as Label, values);
  }

  /** The item's label, else its file's name, else the end of the URL's path, else its host. */
  name({ id, label, file, url }: SnapshotItem): string {
    const name = label?.trim() || (file ? lastSegment(file) : decode(lastSegment(url ?? '')));
    return tame(name).trim() || this.label('unnamed', { id });
  }

  groupName({ name }: SnapshotGroup): string {
    return tame(name).trim() || this.label('unnamedGroup');
  }

  /** "2 of 5 finished" and "1 failed", the latter empty if none did. */
  summary(counts: Snapshot['counts']): [string, string] {
    const { finished, failed } = counts;
    const count = finished + unfinished(counts);
    return [
      count ? this.label('summary', { finished, count }) : this.label('cancelled'),
      failed ? this.label('failures', { failed }) : '',
    ];
  }

  /** Why the item failed, or waits to be tried again. */
  error(item: SnapshotItem): string {
    const error = errorOf(item);
    if (!error) return '';
    const { reasons } = this.#labels;
    const key = reasonKeys(error).find((key) => Object.hasOwn(reasons, key));
    const reason = key ? this.#fill(reasons[key] as Label, error) : error.message;
    return tame(this.label('error', { ...error, reason }));
  }

  /** The same in the error's own words. */
  technical(item: SnapshotItem): string {
    return tame(errorOf(item)?.message ?? '');
  }

  retry({ attempt, inSeconds }: SnapshotRetry): string {
    if (inSeconds <= 0) return this.label('retryingNow', { attempt });
    return this.label('retrying', { attempt, time: this.#duration(inSeconds) });
  }

  /** `countsZero` gives "0 of 27 MB" where a bare "27 MB" would be read as the bytes that have come. */
  size({ done, total }: Progress, countsZero = false): string {
    if (total === null) return done ? this.bytes(done) : '';
    if (done >= total || (done === 0 && !countsZero)) return this.bytes(total);
    return this.label('size', this.#share(done, total));
  }

  sizeAtLeast(done: number, total: number): string {
    return this.label('sizeAtLeast', this.#share(done, total));
  }

  speed({ bytesPerSecond }: Progress): string {
    return bytesPerSecond === null ? '' : this.#scaled(bytesPerSecond, '-per-second');
  }

  eta({ etaSeconds }: Progress): string {
    return etaSeconds ? this.label('eta', { time: this.#duration(etaSeconds) }) : '';
  }

  percent(fraction: number | null): string {
    return fraction === null ? '' : this.#format('percent', { style: 'percent' }, wholePercent(fraction) / 100);
  }

  bytes(count: number): string {
    if (count >= 1000) return this.#scaled(count, '');
    return this.#format('byte', { style: 'unit', unit: 'byte', unitDisplay: 'long' }, count);
  }

  #share(done: number, total: number): { done: string; total: string } {
    return { done: done ? this.bytes(done) : this.#format('count', {}, 0), total: this.bytes(total) };
  }

  #fill(label: Label, values: unknown): string {
    const known = (values ?? {}) as Record<string, unknown>;
    if (typeof label === 'function') return String(label(known));
    return label.replace(/\{(\w+)\}/g, (placeholder, name: string) => {
      if (!Object.hasOwn(known, name)) return placeholder;
      const value = known[name];
      return typeof value === 'number' ? this.#format('count', {}, value) : String(value ?? '');
    });
  }

  #scaled(bytes: number, suffix: string): string {
    let value = bytes / 1000;
    let index = 0;
    for (; value >= 999.5 && index < SIZE_UNITS.length - 1; index++) value /= 1000;
    return this.#unit(value, SIZE_UNITS[index] + suffix, value < 99.95 ? 1 : 0);
  }

  #duration(seconds: number): string {
    if (seconds <= 59) return this.#unit(Math.ceil(seconds), 'second');
    const minutes = Math.round(seconds / 60);
    if (minutes < 60) return this.#unit(minutes, 'minute');
    if (minutes >= 48 * 60) return this.#unit(Math.round(minutes / (24 * 60)), 'day');
    const hours = this.#unit(Math.floor(minutes / 60), 'hour');
    return minutes % 60 ? `${hours} ${this.#unit(minutes % 60, 'minute')}` : hours;
  }

  /** The number of decimals is fixed, so that the text does not jitter as it counts. */
  #unit(value: number, unit: string, decimals = 0): string {
    const options = { style: 'unit', unit, minimumFractionDigits: decimals, maximumFractionDigits: decimals } as const;
    return this.#format(unit + decimals, options, value);
  }

  #format(key: string, options: Intl.NumberFormatOptions, value: number): string {
    let format = this.#formats.get(key);
    if (!format) this.#formats.set(key, (format = new Intl.NumberFormat(this.#locale, options)));
    return format.format(value);
  }
}

/** Rounded down, so that 100% means done. The small addend keeps 0.29 from becoming 28. */
export function wholePercent(fraction: number): number {
  return Math.floor(fraction * 100 + 1e-9);
}

function errorOf({ error, retry }: SnapshotItem): SnapshotError | undefined {
  return error ?? retry?.error;
}

/** `lang` is free text, and Intl throws on what it cannot read. */
function toLocale(language: string): string | undefined {
  try {
    return Intl.getCanonicalLocales(language.trim().replaceAll('_', '-'))[0];
  } catch {
    return undefined;
  }
}

function lastSegment(path: string): string {
  return path.split(/[\\/]/).findLast(Boolean) ?? '';
}

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

function tame(text: string): string {
  const short = text.length > MAX_TEXT_LENGTH ? `${text.slice(0, MAX_TEXT_LENGTH)}…` : text;
  return short.replace(INVISIBLE, '\ufffd');
}
