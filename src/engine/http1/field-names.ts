const COMMON_NAMES =
  `accept accept-encoding accept-language accept-ranges authorization cache-control connection
  content-encoding content-length content-type cookie date etag expect expires host if-modified-since if-none-match
  keep-alive last-modified location origin pragma priority range referer sec-ch-ua sec-ch-ua-mobile sec-ch-ua-platform
  sec-fetch-dest sec-fetch-mode sec-fetch-site sec-fetch-user server set-cookie transfer-encoding upgrade
  upgrade-insecure-requests user-agent vary x-forwarded-for x-forwarded-proto x-request-id`.split(/\s+/);

const LOWER_CASE_BIT = 0x20;

function slotOf(text: string, start: number, end: number): number {
  const first = text.charCodeAt(start) | LOWER_CASE_BIT;
  const last = text.charCodeAt(end - 1) | LOWER_CASE_BIT;
  return (first * 31 + last * 7 + (end - start) * 131) & 0x3ff;
}

const NAME_BY_SLOT = new Array<string>(0x400).fill('');
// As property keys the names are interned, so that a `switch` on them compares pointers.
for (const name of Object.keys(Object.fromEntries(COMMON_NAMES.map((name) => [name, true])))) {
  NAME_BY_SLOT[slotOf(name, 0, name.length)] = name;
}

/** The lower-case form of a token in `text`. A common name costs no allocation. */
export function lowerCaseName(text: string, start: number, end: number): string {
  const known = NAME_BY_SLOT[slotOf(text, start, end)];
  if (known.length === end - start) {
    let i = 0;
    while (i < known.length && (text.charCodeAt(start + i) | LOWER_CASE_BIT) === known.charCodeAt(i)) i++;
    if (i === known.length) return known;
  }
  return text.slice(start, end).toLowerCase();
}
