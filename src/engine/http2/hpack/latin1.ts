const MAX_SHORT_BYTES = 14;

/** One reusable argument list for each length. */
const CODES_BY_LENGTH = Array.from({ length: MAX_SHORT_BYTES + 1 }, (_, length) =>
  Array.from({ length }, () => 0),
);

/** `bytes[start..end)` as a flat byte string. A short one is built in JavaScript, which beats the call into C++. */
export function latin1(bytes: Buffer, start: number, end: number): string {
  const length = end - start;
  if (length > MAX_SHORT_BYTES) return bytes.toString('latin1', start, end);
  const codes = CODES_BY_LENGTH[length];
  for (let i = 0; i < length; i++) codes[i] = bytes[start + i];
  return String.fromCharCode.apply(null, codes);
}
