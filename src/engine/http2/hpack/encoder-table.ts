import { DynamicTable } from './dynamic-table.js';
import { FIRST_DYNAMIC_INDEX } from './static-table.js';

/** A field that the peer has been told to remember. */
export interface SentField {
  readonly name: string;
  readonly value: string;
  readonly bytes: number;
  readonly hash: number;
  /** How many entries were added before it. */
  readonly serial: number;
}

/** FNV-1a, cut to 30 bits so that it stays a small integer. A collision costs compression and nothing else. */
export function hashText(text: string, seed: number): number {
  let hash = Math.imul(seed + 1, 0x9e3779b1);
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) >>> 2;
}

/** V8 copies substrings shorter than this; a longer one may be a view that keeps its whole parent alive. */
const MIN_VIEW_LENGTH = 13;

/** The text, free of any head or body that it was cut from. A property key is interned, so it also compares faster. */
function detach(text: string): string {
  if (text.length < MIN_VIEW_LENGTH) return text;
  const holder = Object.create(null) as Record<string, boolean>;
  holder[text] = true;
  return Object.keys(holder)[0];
}

/** The encoder's copy of the peer's table, searchable in constant time. */
export class EncoderTable extends DynamicTable<SentField> {
  private added = 0;
  /** The newest entry for each name and for each hash. One map for both keeps an idle connection small. */
  private newest: Map<string | number, SentField> | undefined;

  /** The entry's index on the wire, or 0 once it has been evicted. */
  indexOf(field: SentField): number {
    const age = this.added - 1 - field.serial;
    return age < this.count ? FIRST_DYNAMIC_INDEX + age : 0;
  }

  findName(name: string): SentField | undefined {
    return this.newest?.get(name);
  }

  findField(name: string, value: string, hash: number): SentField | undefined {
    const field = this.newest?.get(hash);
    return field !== undefined && field.name === name && field.value === value ? field : undefined;
  }

  /** The caller keeps `bytes` within `maxBytes`. */
  insert(name: string, value: string, bytes: number, hash: number): SentField {
    const field = { name: detach(name), value: detach(value), bytes, hash, serial: this.added++ };
    this.add(field);
    (this.newest ??= new Map()).set(field.name, field).set(hash, field);
    return field;
  }

  protected override evictOldest(): SentField {
    const field = super.evictOldest();
    if (this.newest?.get(field.name) === field) this.newest.delete(field.name);
    if (this.newest?.get(field.hash) === field) this.newest.delete(field.hash);
    return field;
  }
}
