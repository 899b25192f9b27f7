// HPACK as plainly as it can be written, a bit at a time, for the fast decoder to be compared with.
import { CODE_BITS, CODES } from '#dist/engine/http2/hpack/huffman-code.js';
import { STATIC_TABLE } from '#dist/engine/http2/hpack/static-table.js';

/** Keyed by the code behind a leading 1, which keeps its length. */
const SYMBOLS = new Map(Array.from(CODES, (code, symbol) => [2 ** CODE_BITS[symbol] + code, symbol]));

export class InvalidBlock extends Error {}

function check(condition) {
  if (!condition) throw new InvalidBlock();
}

const sizeOf = (fields) => fields.reduce((sum, [name, value]) => sum + name.length + value.length + 32, 0);

export function modelHuffman(bytes) {
  let text = '';
  let code = 1;
  for (const byte of bytes) {
    for (let bit = 7; bit >= 0; bit--) {
      code = code * 2 + ((byte >> bit) & 1);
      const symbol = SYMBOLS.get(code);
      if (symbol === undefined) continue;
      check(symbol < 256);
      text += String.fromCharCode(symbol);
      code = 1;
    }
  }
  check([1, 3, 7, 15, 31, 63, 127, 255].includes(code));
  return text;
}

export class ModelDecoder {
  /** `[name, value]`, newest first. */
  table = [];
  tableBytes = 4096;
  allowedBytes = 4096;
  lowestAllowedBytes = 4096;

  constructor({ maxHeadBytes = Infinity, maxHeadFields = Infinity } = {}) {
    Object.assign(this, { maxHeadBytes, maxHeadFields });
  }

  setMaxTableBytes(bytes) {
    this.allowedBytes = bytes;
    this.lowestAllowedBytes = Math.min(this.lowestAllowedBytes, bytes);
  }

  decode(block, start, end) {
    this.rest = [...block.subarray(start, end)].reverse();
    const sizes = [this.tableBytes];
    while (this.rest.at(-1) >> 5 === 1) {
      this.tableBytes = this.#integer(5);
      check(this.tableBytes <= this.allowedBytes);
      sizes.push(this.tableBytes);
      this.#evict();
    }
    check(sizes.some((bytes) => bytes <= this.lowestAllowedBytes));
    this.lowestAllowedBytes = this.allowedBytes;
    const fields = [];
    while (this.rest.length > 0) fields.push(this.#field());
    return this.#judge(fields).flat();
  }

  #judge(fields) {
    let bytes = 0;
    let count = 0;
    for (const [i, field] of fields.entries()) {
      bytes += sizeOf([field]);
      if (field[0][0] !== ':') count++;
      if (bytes <= this.maxHeadBytes && count <= this.maxHeadFields) continue;
      this.verdict = 'too-large';
      return fields.slice(0, i);
    }
    const isBad = ([name, value]) =>
      /^:?$|[^!-~]|[A-Z"(),/;<=>?@[\\\]{}]|.:/.test(name) || /[\0\r\n]|^[ \t]|[ \t]$/.test(value);
    this.verdict = fields.some(isBad) ? 'malformed' : 'ok';
    return fields;
  }

  #field() {
    const first = this.rest.at(-1);
    if (first >= 128) return this.#entry(this.#integer(7));
    check(first >> 5 !== 1);
    const index = this.#integer(first >= 64 ? 6 : 4);
    const field = [index === 0 ? this.#string() : this.#entry(index)[0], this.#string()];
    if (first >= 64) {
      this.table.unshift(field);
      this.#evict();
    }
    return field;
  }

  #entry(index) {
    const entry = STATIC_TABLE[index - 1] ?? this.table[index - 62];
    check(entry !== undefined);
    return [entry[0], entry[1] ?? ''];
  }

  #evict() {
    while (sizeOf(this.table) > this.tableBytes) this.table.pop();
  }

  #byte() {
    check(this.rest.length > 0);
    return this.rest.pop();
  }

  #integer(prefixBits) {
    let value = this.#byte() % 2 ** prefixBits;
    if (value < 2 ** prefixBits - 1) return value;
    for (let shift = 0; ; shift += 7) {
      const byte = this.#byte();
      value += (byte % 128) * 2 ** shift;
      check(shift <= 28 && value < 2 ** 32);
      if (byte < 128) return value;
    }
  }

  #string() {
    const isHuffman = this.rest.at(-1) >= 128;
    const length = this.#integer(7);
    check(length <= this.rest.length);
    const bytes = Buffer.from(this.rest.splice(this.rest.length - length).reverse());
    return isHuffman ? modelHuffman(bytes) : bytes.toString('latin1');
  }
}
