using System;
using Google.Protobuf.Collections;
using Slotstore.V1;

namespace Slotstore
{
    // Goes through the objects that an effect names by their handles.
    internal ref struct EffectReader
    {
        private readonly RepeatedField<ulong>? _handles;
        private readonly ulong _revision;
        private readonly bool _hasValues;
        private ValueColumn _values;

        public EffectReader(Effect effect, ulong revision, ref byte[] buffer)
        {
            var created = effect.Created ?? effect.Entered;
            var values = created?.Values ?? effect.Updated?.Values ?? effect.Patched?.Patches ?? effect.FieldsChanged?.Fields;
            this = default;
            _handles = created?.Handles ?? effect.Updated?.Handles ?? effect.Patched?.Handles ?? effect.FieldsChanged?.Handles
                ?? (effect.Destroyed ?? effect.Left)?.Handles ?? effect.AttributesSet?.Handles ?? effect.Renamed?.Handles;
            (Effect, Item, _revision, _hasValues, _values) = (effect, -1, revision, values != null, new ValueColumn(values, ref buffer));
        }

        public Effect Effect { get; }

        // The object's place in the effect's columns.
        public int Item { get; private set; }

        // Its value, its patch or its changed fields.
        public ReadOnlySpan<byte> Value { get; private set; }

        // Where its cleared fields start among the effect's.
        public int FirstCleared { get; private set; }

        public readonly Handle Handle => new Handle(_handles![Item]);

        public readonly ulong Revision => _revision - Columns.At(Effect.Ages, Item);

        public bool MoveNext()
        {
            FirstCleared += Item < 0 ? 0 : (int)Columns.At(Effect.FieldsChanged?.ClearedCounts, Item);
            if (++Item >= (_handles?.Count ?? 0))
            {
                return false;
            }
            Value = _hasValues ? _values.Next() : default;
            return true;
        }
    }
}
