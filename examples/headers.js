// Reads and writes the header values of a paged API and of a resumed download.
import {
  formatContentDisposition,
  formatContentRange,
  formatPath,
  formatQuery,
  negotiateEncoding,
  parseContentDisposition,
  parseLink,
  parseRange,
  safeFilename,
} from 'sluice-http/headers';

const links = parseLink(`</items?ids=1,2>; rel="next"; title*=UTF-8'de'n%c3%a4chstes%20Kapitel`);
const next = links.find((link) => link.rel.includes('next'));
console.log(`next page: ${next.url} (${next.title})`);

console.log(`target: ${formatPath(['users', 'First Last'])}?${formatQuery({ q: 'a+b', off: '50%' })}`);
console.log(`coding: ${negotiateEncoding('gzip, br;q=0.5', ['br', 'gzip'])}`);

const size = 1000;
const [range] = parseRange('bytes=-100', size);
console.log(`content-range: ${formatContentRange({ range, size })}`);
console.log(`content-disposition: ${formatContentDisposition('résumé.pdf')}`);

const { filename } = parseContentDisposition('attachment; filename="../../notes.txt"');
console.log(`save as: ${safeFilename(filename)}`);
