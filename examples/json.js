// Streams NDJSON both ways in one exchange: the server answers each record as it arrives.
import { Client, serve } from 'sluice-http';
import { ndjsonBody, readNdjson } from 'sluice-http/json';

async function* runningTotals(orders) {
  let total = 0;
  for await (const { item, price } of orders) yield { item, total: (total += price) };
}

const server = await serve({ port: 0 }, (request) => ({
  body: ndjsonBody(runningTotals(readNdjson(request.body, { maxRecordBytes: 1024 }))),
}));

const client = new Client();
const orders = [
  { item: 'tea', price: 3 },
  { item: 'crêpe', price: 7 },
];
const response = await client.request(server.url, { method: 'POST', body: ndjsonBody(orders) });
console.log(response.headers.get('content-type'));
for await (const { item, total } of readNdjson(response.body)) console.log(`${item}: ${total} so far`);

await client.close();
await server.close();
