// Gives each watching page a transfer of its own: Sluice server -> delaying link -> Sluice client.
import { serve } from 'sluice-http';
import { startLink } from './link.js';
import { refusal } from './replies.js';
import { Transfer } from './transfer.js';
import { Watchlist } from './watchlist.js';

const LINK = { roundTripMs: 80, bytesPerSecond: 10e6 };
const MAX_BYTES_PER_SECOND = 12e6;
const MAX_TRANSFERS = 4;
const BLOCK = new Uint8Array(64 * 1024);

function* endlessBody() {
  for (;;) yield BLOCK;
}

function speedOf(request) {
  const text = request.query.get('speed') ?? '';
  if (/^\d+$/.test(text) && Number(text) <= MAX_BYTES_PER_SECOND) return Number(text);
  throw refusal(400, `The speed must be a whole number of bytes a second, from 0 to ${MAX_BYTES_PER_SECOND}`);
}

export async function startTransfers(feed) {
  const watchlist = new Watchlist('transfer', MAX_TRANSFERS);
  // The slider may rest at zero for as long as the page is open.
  const sender = await serve({ port: 0, progressTimeoutMs: Infinity }, () => ({ body: endlessBody() }));
  const link = await startLink({ targetPort: sender.port, ...LINK });

  function start(id, bytesPerSecond) {
    const senderInfo = () => sender.stats().exchanges.find(({ target }) => target === `/${id}`);
    const transfer = new Transfer({ url: `${link.url}/${id}`, bytesPerSecond, senderInfo });
    feed.announce('transfer', 'A transfer started');
    return {
      facts: { link: LINK },
      consumer: transfer.consumer,
      sample: () => transfer.sample(),
      stop() {
        transfer.stop();
        const megabytes = (transfer.consumer.bytesConsumed / 1e6).toFixed(1);
        feed.announce('transfer', `A transfer stopped after ${megabytes} MB`);
      },
    };
  }

  return {
    watch(request) {
      const bytesPerSecond = speedOf(request);
      return watchlist.watch((id) => start(id, bytesPerSecond));
    },

    setSpeed(request, id) {
      watchlist.get(id).consumer.bytesPerSecond = speedOf(request);
      return { status: 204 };
    },

    async close() {
      watchlist.close();
      await sender.close({ graceMs: 0 });
      await link.close();
    },
  };
}
