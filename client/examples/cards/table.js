// The page: players walk around a table, and each holds cards that the others cannot see.
import { Connection, encodeJson } from './connection.js';
import { Mirror } from './mirror.js';

const STEPS = { ArrowLeft: [-5, 0], ArrowRight: [5, 0], ArrowUp: [0, -5], ArrowDown: [0, 5] };

const report = (error) => (document.querySelector('#status').textContent = error.message);

async function logIn(name) {
  const response = await fetch('/login', { method: 'POST', body: name });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

function element(tag, text, player) {
  const made = document.createElement(tag);
  made.textContent = text;
  made.dataset.player = player;
  return made;
}

function draw(mirror, me, turnOver) {
  const avatars = [];
  const cards = [];
  for (const [handle, { pool, value, player }] of mirror.objects) {
    if (pool === 'avatars') {
      avatars.push(element('span', player, player));
      Object.assign(avatars.at(-1).style, { left: `${value.x}%`, top: `${value.y}%` });
    } else {
      const seenBy = value.shown ? `shown by ${player}` : 'only you see it';
      cards.push(element('button', `${value.face} (${seenBy})`, player));
      cards.at(-1).disabled = player !== me;
      cards.at(-1).onclick = () => turnOver(handle, value).catch(report);
    }
  }
  document.querySelector('#table').replaceChildren(...avatars);
  document.querySelector('#cards').replaceChildren(...cards);
}

async function play(me) {
  const { url, world } = await logIn(me);
  const store = new Connection(url, { world, getToken: async () => (await logIn(me)).token });

  // The session outlasts a short drop, and takes the avatar with it when it lapses.
  const { session } = await store.write('OpenSession', { name: 'table', resume: true, ttlMs: 10_000 });
  setInterval(() => store.read('KeepAlive', { session }).catch(report), 2500);
  const place = { x: 10 + Math.round(Math.random() * 60), y: 10 + Math.round(Math.random() * 60) };
  const avatar = await store.write('CreateObject', {
    pool: 'avatars',
    name: `avatar/${me}`,
    value: encodeJson(place),
    session,
    claim: true,
    attributes: { destroyWithOwner: true },
  });

  addEventListener('keydown', ({ key }) => {
    if (!STEPS[key]) return;
    const operations = ['/x', '/y'].map((pointer, axis) => ({
      add: {
        name: `avatar/${me}`,
        pointer,
        amount: { integer: STEPS[key][axis] },
        min: { integer: 0 },
        max: { integer: 90 },
        clamp: true,
      },
    }));
    store.write('Commit', { session, operations }).catch(report);
  });
  const turnOver = (handle, card) => {
    const data = encodeJson({ ...card, shown: !card.shown });
    const update = { targets: { handles: [handle] }, values: { data, lengths: [atob(data).length] } };
    return store.write('Commit', { operations: [{ update }] });
  };

  document.querySelector('#status').textContent =
    `You are ${me}, at ${avatar.handle}. Walk with the arrow keys, and click a card to show it.`;
  const mirror = new Mirror();
  await store.watch({ pools: ['avatars', 'cards'], acceptRenames: true }, (response) => {
    mirror.apply(response);
    if (response.snapshot || response.changes || response.reselection) draw(mirror, me, turnOver);
  });
}

document.querySelector('form').onsubmit = (event) => {
  event.preventDefault();
  event.target.hidden = true;
  play(new FormData(event.target).get('name')).catch(report);
};
