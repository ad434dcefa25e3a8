// The page: players walk around a table, and each holds cards that the others cannot see.
import { Batch, connect, jsonPool } from 'slotstore';

const Avatars = jsonPool('avatars');
const Cards = jsonPool('cards');
const STEPS = { ArrowLeft: ['/x', -5], ArrowRight: ['/x', 5], ArrowUp: ['/y', -5], ArrowDown: ['/y', 5] };

const say = (text) => (document.querySelector('#status').textContent = text);
const report = (error) => say(error.message);

async function logIn(name) {
  const response = await fetch('/login', { method: 'POST', body: name });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// Keeps an element under `parent` for each object of the table, and has `draw` fill it in.
function show(table, parent, tag, draw) {
  const elements = new Map();
  const update = (handle, value) => {
    if (!elements.has(handle)) elements.set(handle, document.querySelector(parent).appendChild(document.createElement(tag)));
    const { player } = table.object(handle);
    elements.get(handle).dataset.player = player;
    draw(elements.get(handle), handle, value, player);
  };
  table.on('enter', update);
  table.on('update', update);
  table.on('leave', (handle) => {
    elements.get(handle).remove();
    elements.delete(handle);
  });
}

async function play(me) {
  const login = await logIn(me);
  const store = await connect(login.url, { world: login.world, token: async () => (await logIn(me)).token });

  // The session outlasts a short drop, and takes the avatar with it when it lapses.
  const { world, ended } = await store.openSession({ name: 'table' });
  ended.then(report);
  const place = { x: 10 + Math.round(Math.random() * 60), y: 10 + Math.round(Math.random() * 60) };
  const { handles: [avatar] } = await world.commit(new Batch().claim(Avatars, `avatar/${me}`, place, { destroyWithOwner: true }));
  addEventListener('keydown', ({ key }) => {
    if (STEPS[key]) world.add(avatar, ...STEPS[key], { min: 0, max: 90, clamp: true }).catch(report);
  });

  const mirror = world.mirror({ pools: [Avatars, Cards] });
  mirror.on('error', report);
  show(mirror.table(Avatars), '#table', 'span', (span, _, { x, y }, player) => {
    span.textContent = player;
    Object.assign(span.style, { left: `${x}%`, top: `${y}%` });
  });
  show(mirror.table(Cards), '#cards', 'button', (button, handle, { face, shown }, player) => {
    button.textContent = `${face} (${shown ? `shown by ${player}` : 'only you see it'})`;
    button.disabled = player !== me;
    button.onclick = () => world.patch(handle, { shown: !shown }).catch(report);
  });

  say(`You are ${me}. Walk with the arrow keys, and click a card to show it.`);
  const frame = () => {
    world.poll();
    requestAnimationFrame(frame);
  };
  frame();
}

document.querySelector('form').onsubmit = (event) => {
  event.preventDefault();
  event.target.hidden = true;
  play(new FormData(event.target).get('name')).catch(report);
};
