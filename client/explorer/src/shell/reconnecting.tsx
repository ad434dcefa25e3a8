import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { World } from 'slotstore';

/** It shows only while the socket is down. The library reconnects by itself. */
export function Reconnecting({ world }: { world: World }): VNode {
  const [connected, setConnected] = useState(true);
  useEffect(() => {
    const timer = setInterval(() => setConnected(world.connected), 250);
    return () => clearInterval(timer);
  }, [world]);
  return <div class="reconnecting" role="status">{!connected && <p>Reconnecting… What you see may be out of date.</p>}</div>;
}
