// Plays a few moves in a world of its own, and mirrors them. Usage: node dist/main.js WEB_URL
import { randomUUID } from 'node:crypto';

import { Batch, type StoreError, type World, connect, jsonPool } from 'slotstore';

const Units = jsonPool<{ name: string; hp: number }>('units');

async function play(world: World): Promise<void> {
  const session = await world.openSession();
  const batch = new Batch();
  for (const [name, hp, zone] of [['knight', 30, 1], ['archer', 20, 1], ['orc', 40, 2]] as const)
    batch.create(Units, { name, hp }, { zone, owner: session.id, destroyWithOwner: true });
  const [knight, archer, orc] = (await session.world.commit(batch)).handles;

  const mirror = world.mirror({ pools: [Units], zones: [1] });
  const show = async (label: string): Promise<void> => {
    await mirror.sync();
    console.log(`${label}:`, ...[...mirror.table(Units)].map(([, { name, hp }]) => `${name}=${hp}`).sort());
  };

  await show('zone 1');
  console.log('atomic add:', await session.world.add(knight, '/hp', -5));
  await world.add(knight, '/hp', -5).catch((error: StoreError) => console.log('without the session:', error.reason));

  await session.world.commit(new Batch().setAttributes(orc, { zone: 1 }).setAttributes(archer, { zone: 2 }));
  await show('orc enters, archer leaves');
  mirror.select({ pools: [Units], zones: [2] });
  await show('zone 2');
  await session.close();
  await show('after the session');
}

const world = await connect(process.argv[2] ?? 'ws://127.0.0.1:7413', { world: `example-${randomUUID()}` });
await world.call('createWorld');
try {
  await world.ensurePool(Units);
  await play(world);
} finally {
  await world.call('dropWorld');
  world.close();
}
