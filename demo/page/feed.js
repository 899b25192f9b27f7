// Lists the server's events, and posts messages to it.
import { $, ask, setStatus } from './shared.js';

const MAX_EVENTS = 50;

const clock = new Intl.DateTimeFormat(undefined, { timeStyle: 'medium', hourCycle: 'h23' });
const element = (name, textContent) => Object.assign(document.createElement(name), { textContent });

function show({ topic, text, time }) {
  const item = document.createElement('li');
  item.dataset.topic = topic;
  item.append(element('time', clock.format(time)), element('b', topic), element('bdi', text));
  $('events').prepend(item);
  $('events').children[MAX_EVENTS]?.remove();
}

const source = new EventSource('/feed');
source.addEventListener('message', ({ data }) => show(JSON.parse(data)));
source.addEventListener('gap', () =>
  show({ topic: 'gap', text: 'Some events were missed', time: Date.now() }),
);
source.addEventListener('open', () => setStatus('feed-status', ''));
source.addEventListener('error', () => {
  const next = source.readyState === EventSource.CLOSED ? 'Reload the page.' : 'Trying again.';
  setStatus('feed-status', `The feed is disconnected. ${next}`, 'bad');
});

$('message-form').addEventListener('submit', async (event) => {
  event.preventDefault();
  const text = $('message').value;
  if (text.trim() === '') return setStatus('feed-status', 'Type a message first.', 'bad');
  try {
    await ask('/feed', { method: 'POST', body: text });
    if ($('message').value === text) $('message').value = '';
    setStatus('feed-status', '');
  } catch (error) {
    setStatus('feed-status', error.message, 'bad');
  }
});
