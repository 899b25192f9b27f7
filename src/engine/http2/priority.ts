import { trimSpace } from '../message/syntax.js';

/** RFC 9218. Urgency 0 goes first. */
export interface Priority {
  readonly urgency: number;
  readonly incremental: boolean;
}

/** Without a signal streams share the connection, so that a small response is not stuck behind a large one. */
export const UNSIGNALLED: Priority = { urgency: 3, incremental: true };

const STRING = /"(?:[^"\\]|\\.?)*"?/g;

/** Reads a Priority field over `base`. Unknown and out-of-range parameters are ignored (RFC 9218 4). */
export function parsePriority(value: string, base: Priority = { urgency: 3, incremental: false }): Priority {
  let { urgency, incremental } = base;
  // No parameter that we know is a string, and a comma inside one separates nothing.
  for (const member of value.replace(STRING, '""').split(',')) {
    const item = trimSpace(member).split(';')[0];
    if (/^u=[0-7]$/.test(item)) urgency = Number(item[2]);
    else if (item === 'i' || item === 'i=?1') incremental = true;
    else if (item === 'i=?0') incremental = false;
  }
  return { urgency, incremental };
}
