// What happens on the server, told to every open page.
import { EventHub } from 'sluice-http/sse';
import { refusal } from './replies.js';

const REPLAYED_EVENTS = 20;
const MAX_MESSAGE_LENGTH = 200;

export class Feed {
  #hub = new EventHub({ maxHistoryEvents: 200, retryMs: 1000 });
  /** A new page resumes from the first of these, and so begins with the recent past. */
  #recentIds = [this.#hub.lastEventId];
  #isClosed = false;

  subscribe(request) {
    const reply = this.#hub.subscribe(request, { lastEventId: this.#recentIds[0] });
    this.announce('server', `A page opened on HTTP/${request.version}`);
    return reply;
  }

  async announce(topic, text) {
    if (this.#isClosed) return;
    const id = await this.#hub.publish(JSON.stringify({ topic, text, time: Date.now() }));
    if (this.#recentIds.push(id) > REPLAYED_EVENTS + 1) this.#recentIds.shift();
  }

  async postMessage(request) {
    const text = (await request.body.text({ limit: 4 * MAX_MESSAGE_LENGTH })).trim();
    if (text === '' || text.length > MAX_MESSAGE_LENGTH) {
      throw refusal(400, `A message needs 1 to ${MAX_MESSAGE_LENGTH} characters`);
    }
    await this.announce('message', text);
    return { status: 204 };
  }

  close() {
    this.announce('server', 'Shutting down');
    this.#isClosed = true;
    return this.#hub.close();
  }
}
