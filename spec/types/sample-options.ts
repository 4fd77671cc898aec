// What optional-members.ts is tried on.
interface Given {
  loose?: number | undefined;
  strict?: number;
  nested: number | { strict?: string }[];
  partial: Partial<{ strict: number }>;
}

export declare class Sample {
  static open(options?: Given): Sample;
}
