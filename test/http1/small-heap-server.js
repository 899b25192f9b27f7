// A server for small-heap.test.js to run as a child. It sends its parent its address, and then each error.
import { serve } from 'sluice-http';

const SMALL = 'x'.repeat(8 * 1024);
const options = {
  ...JSON.parse(process.argv[2]),
  onError: ({ message }) => process.send({ message }),
};

// New chunks each time, so that holding on to them would cost memory.
function* endless() {
  for (;;) yield Buffer.alloc(64 * 1024);
}

const { url, port } = await serve(options, async (request) => {
  if (request.path === '/endless') return { body: endless() };
  if (request.path === '/small') return { body: SMALL };
  return { body: await request.body.bytes() };
});
process.send({ url, port });
process.on('disconnect', () => process.exit());
