import type { VNode } from 'preact';
import { momentMessage } from 'slotstore';

import { go, revisionIn } from '../data/place.js';
import { asError } from '../data/reading.js';
import { useScope } from '../data/scope.js';
import { usePrompts } from '../parts/confirmation.js';

// A time without a date is today's.
const timeIn = (text: string): Date => new Date(/^\d\d?:\d\d/.test(text) ? `${new Date().toDateString()} ${text}` : text);

export function JumpTo({ onJump }: { onJump: () => void }): VNode {
  const { world } = useScope();
  const { tell } = usePrompts();
  const jump = async (input: HTMLInputElement): Promise<void> => {
    const text = input.value.trim();
    const moment = revisionIn(text.replaceAll(',', '')) ?? timeIn(text);
    if (Number.isNaN(Number(moment))) return tell('Give a revision, or a time such as 14:05:30 or 2027-01-02T14:05:30Z.');
    const { header } = await world.call('get', { at: momentMessage(moment), historyId: '0' });
    onJump();
    go({ at: header?.revision });
    input.value = '';
  };
  return (
    <input
      class="jump"
      aria-label="Go to a revision or a time"
      placeholder="Revision or time"
      onKeyDown={(event) => event.key === 'Enter' && void jump(event.currentTarget).catch((error) => tell(asError(error).message))}
    />
  );
}
