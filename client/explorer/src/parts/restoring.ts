// The two ways to undo, as questions for the confirmation dialog.
import type { Handle } from 'slotstore';

import { formatCount, plural } from '../data/format.js';
import { go } from '../data/place.js';
import type { Scope } from '../data/scope.js';
import type { Question } from './confirmation.js';

export const restoreQuestion = ({ world }: Scope, handle: Handle, revision: bigint): Question => ({
  title: `Restore ${handle} as of revision ${formatCount(revision)}?`,
  consequence: 'If the object is alive, its present value is overwritten. If it is dead, it comes back under a new handle.',
  option: 'Also bring back the dead objects that it referred to or took along',
  verb: 'Restore',
  async act(deep) {
    const { handles, warnings } = await world.history.restore([handle], revision, { deep });
    const now = handles.get(handle) ?? handle;
    go({ object: now, at: '' });
    const others = handles.size > 1 ? `, with ${plural(handles.size - 1, 'other object')}` : '';
    return [`Restored ${handle}${now === handle ? '' : ` as ${now}`}${others}.`, ...warnings].join(' ');
  },
});

export const rewindQuestion = ({ world, place }: Scope, revision: bigint): Question => ({
  title: `Rewind “${place.world}” to revision ${formatCount(revision)}?`,
  consequence: 'Every object goes back to what it was then, for everybody who is connected. The revisions in between stay in the history.',
  verb: 'Rewind',
  async act() {
    const { warnings } = await world.history.rewind(revision);
    go({ at: '' });
    return [`Rewound to revision ${formatCount(revision)}.`, ...warnings].join(' ');
  },
});
