using System;
using System.Collections.Generic;
using System.Linq;

namespace Slotstore
{
    // The half of a table that applies the server's changes, and works out which events they make.
    public sealed partial class Table<T>
    {
        // For each object that the handlers have yet to hear of, what they last saw of it.
        private readonly HashSet<ulong> _touched = new HashSet<ulong>();
        private readonly Subscribers _onEntered = new Subscribers();
        private readonly Subscribers _onUpdated = new Subscribers();
        private readonly Subscribers _onLeft = new Subscribers();
        private List<Note> _notes = new List<Note>();
        private List<Note> _raising = new List<Note>();
        private string? _fields;
        private Decoder<T>? _decode;
        private bool _retyped; // during this snapshot

        internal override void SetFields(string fields)
        {
            _retyped |= fields != _fields;
            _decode = fields == _fields ? _decode : _pool.DecoderFor(fields);
            _fields = fields;
        }

        internal override void Clear()
        {
            while (_rows.Count > 0)
            {
                Remove(_rows.Count - 1);
            }
        }

        internal override void BeginSnapshot()
        {
            _retyped = false;
            for (var place = 0; place < _rows.Count; place++)
            {
                _rows[place].Stale = true;
            }
        }

        internal override void EndSnapshot()
        {
            for (var place = _rows.Count - 1; place >= 0; place--)
            {
                if (_rows[place].Stale)
                {
                    Remove(place);
                }
            }
        }

        internal override void Apply(in EffectReader change)
        {
            var effect = change.Effect;
            if ((effect.Created ?? effect.Entered) is { } created)
            {
                Insert(change, created);
                return;
            }
            var place = Held(_rows.Find(change.Handle));
            if ((effect.Destroyed ?? effect.Left) != null)
            {
                Remove(place);
                return;
            }
            Touch(change.Handle);
            ref var row = ref _rows[place];
            row.Revision = change.Revision;
            if (effect.AttributesSet != null)
            {
                row.Attributes = new Attributes(effect.AttributesSet.Attributes, change.Item);
            }
            else if (effect.Renamed != null)
            {
                row.Name = effect.Renamed.Names[change.Item];
            }
            else if (effect.Patched != null)
            {
                SetValue(ref row, Deltas.Patch(row.Bytes, change.Value, effect.Patched.Format));
            }
            else if (effect.FieldsChanged is { } fields)
            {
                var cleared = fields.Cleared.Skip(change.FirstCleared).Take((int)Columns.At(fields.ClearedCounts, change.Item));
                SetValue(ref row, Deltas.ChangeFields(row.Bytes, change.Value, cleared));
            }
            else
            {
                SetValue(ref row, change.Value);
            }
        }

        // This effect names objects by their indexes, and is the one that most ticks consist of.
        internal override void ApplyRuns(V1.Effect effect, ulong revision, ValueColumn runs)
        {
            var changed = effect.BytesChanged;
            var (index, run) = (0u, 0);
            for (var item = 0; item < changed.IndexSteps.Count; item++)
            {
                ref var row = ref _rows[Held(_rows.Find(index += changed.IndexSteps[item]))];
                Touch(row.Handle);
                for (var end = run + (changed.RunCounts.Count > 0 ? changed.RunCounts[item] : 1); run < end; run++)
                {
                    runs.Next().CopyTo(row.Bytes.Slice((int)changed.Offsets[run]));
                }
                row.Value = _decode!(row.Bytes);
                row.Revision = revision - Columns.At(effect.Ages, item);
            }
        }

        internal override void RaiseEvents()
        {
            if (_notes.Count == 0)
            {
                return;
            }
            // A handler may predict, which is for the next round to tell.
            (_raising, _notes) = (_notes, _raising);
            _touched.Clear();
            for (var i = 0; i < _raising.Count; i++)
            {
                var note = _raising[i];
                note.Exists = TryGet(note.Handle, out note.Now!);
                _raising[i] = note;
            }
            // What leaves comes first, since the rest may take its name or its place.
            RaiseEvents(leaving: true);
            RaiseEvents(leaving: false);
            _raising.Clear();
        }

        private void RaiseEvents(bool leaving)
        {
            foreach (var note in _raising)
            {
                if (leaving && note.Existed && !note.Exists)
                {
                    Mirror.Handlers.Raise(_onLeft.Of(Left), note.Handle, note.Before);
                }
                else if (!leaving && note.Exists && note.Existed)
                {
                    Mirror.Handlers.Raise(_onUpdated.Of(Updated), note.Handle, note.Now, note.Before);
                }
                else if (!leaving && note.Exists)
                {
                    Mirror.Handlers.Raise(_onEntered.Of(Entered), note.Handle, note.Now);
                }
            }
        }

        private void Insert(in EffectReader change, V1.ObjectsCreated created)
        {
            var revision = created.Revisions.Count > 0 ? created.Revisions[change.Item] : change.Revision;
            var place = _rows.Find(change.Handle.Index);
            if (place >= 0 && _rows[place].Handle != change.Handle)
            {
                Remove(place);
                place = -1;
            }
            // A load or a migration can change a value and leave its revision.
            if (place < 0 || _retyped || _rows[place].Revision != revision || !_rows[place].Bytes.SequenceEqual(change.Value))
            {
                Touch(change.Handle);
                place = place < 0 ? _rows.Add(change.Handle) : place;
                SetValue(ref _rows[place], change.Value);
            }
            ref var row = ref _rows[place];
            (row.Revision, row.Stale) = (revision, false);
            (row.Name, row.Attributes) = (Columns.At(created.Names, change.Item) ?? "", new Attributes(created.Attributes, change.Item));
        }

        private void Remove(int place)
        {
            Touch(_rows[place].Handle);
            _rows.Remove(place);
        }

        private void SetValue(ref Row<T> row, ReadOnlySpan<byte> bytes)
        {
            row.SetBytes(bytes);
            row.Value = _decode!(bytes);
        }

        // Before any change to what the table shows of the object.
        private void Touch(Handle handle)
        {
            if (_touched.Add(handle.Bits))
            {
                var note = new Note { Handle = handle.As<T>() };
                note.Existed = TryGet(note.Handle, out note.Before!);
                _notes.Add(note);
            }
        }

        private int Held(int place) =>
            place >= 0 ? place : throw new StoreException("UNKNOWN", $"a change does not fit what the mirror has of pool {Json.Quote(PoolName)}");

        private struct Note
        {
            public Handle<T> Handle;
            public bool Existed, Exists;
            public T Before, Now;
        }
    }
}
