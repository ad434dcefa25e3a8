using System;
using System.Collections;
using System.Collections.Generic;
using System.Diagnostics.CodeAnalysis;
using System.Threading.Tasks;

namespace Slotstore
{
    /// <summary>The objects of one pool in a mirror, whatever their type.</summary>
    public abstract class Table
    {
        private protected Table(Mirror mirror, string poolName) => (Mirror, PoolName) = (mirror, poolName);

        /// <summary>The mirror that it is part of.</summary>
        public Mirror Mirror { get; }

        internal string PoolName { get; }

        internal abstract void SetFields(string fields);

        internal abstract void Clear();

        // An object that the snapshot brings back as it was raises no event.
        internal abstract void BeginSnapshot();

        internal abstract void EndSnapshot();

        internal abstract void Apply(in EffectReader change);

        internal abstract void ApplyRuns(V1.Effect effect, ulong revision, ValueColumn runs);

        // Ends those that `revision` has overtaken, or all if it is null.
        internal abstract void EndPredictions(ulong? revision);

        internal abstract void RaiseEvents();
    }

    /// <summary>
    /// The objects of one pool in a mirror, in no particular order. Its events are raised during Poll, when the mirror is at a
    /// whole revision. Do not change a value that is a class, since the table keeps it.
    /// </summary>
    [SuppressMessage("Naming", "CA1710", Justification = "It is called a table in every language's library.")]
    public sealed partial class Table<T> : Table, IReadOnlyCollection<KeyValuePair<Handle<T>, T>>
    {
        private readonly Pool<T> _pool;
        private readonly Rows<T> _rows = new Rows<T>();
        private readonly List<Prediction> _predictions = new List<Prediction>();

        internal Table(Mirror mirror, Pool<T> pool)
            : base(mirror, pool.Name) => _pool = pool;

        /// <summary>An object was created, or has come into the selection.</summary>
        public event Action<Handle<T>, T>? Entered;

        /// <summary>An object's value, name or attributes have changed. The handler gets the value now, and the one before.</summary>
        public event Action<Handle<T>, T, T>? Updated;

        /// <summary>An object was destroyed, or has gone out of the selection. The handler gets its last value.</summary>
        public event Action<Handle<T>, T>? Left;

        /// <summary>The number of its objects, with those that are predicted.</summary>
        public int Count
        {
            get
            {
                var count = _rows.Count;
                foreach (var prediction in _predictions)
                {
                    count += _rows.Find(prediction.Handle) < 0 ? 1 : 0;
                }
                return count;
            }
        }

        /// <summary>An object's value, with any prediction. Throws KeyNotFoundException if the table lacks it.</summary>
        public T this[Handle<T> handle] => TryGet(handle, out var value) ? value : throw new KeyNotFoundException($"the mirror has no object {handle}");

        /// <summary>Gives an object's value, with any prediction. Returns false if the table lacks it.</summary>
        public bool TryGet(Handle<T> handle, [MaybeNullWhen(false)] out T value)
        {
            var predicted = PredictionOf(handle);
            var place = predicted < 0 ? _rows.Find(handle.Untyped) : -1;
            value = predicted >= 0 ? _predictions[predicted].Value : place >= 0 ? _rows[place].Value : default;
            return predicted >= 0 || place >= 0;
        }

        /// <summary>Gives an object with its name and attributes, as the server has it. Returns false if the table lacks it.</summary>
        public bool TryGetObject(Handle<T> handle, out StoredObject<T> stored)
        {
            var place = _rows.Find(handle.Untyped);
            stored = place < 0 ? default : new StoredObject<T>(handle, _rows[place].Value, _rows[place].Name, _rows[place].Revision, _rows[place].Attributes);
            return place >= 0;
        }

        /// <summary>
        /// Shows <paramref name="value"/> at once, for an object that exists or for a reserved handle. The prediction ends
        /// when <paramref name="commit"/> has failed, or when the mirror has reached its revision.
        /// </summary>
        public void Predict(Handle<T> handle, T value, Task<CommitResult> commit)
        {
            Touch(handle);
            if (PredictionOf(handle) is >= 0 and var earlier)
            {
                _predictions[earlier] = new Prediction(handle, value, commit);
            }
            else
            {
                _predictions.Add(new Prediction(handle, value, commit));
            }
        }

        /// <summary>Goes through the handles and values, without allocating.</summary>
        public Enumerator GetEnumerator() => new Enumerator(this);

        IEnumerator<KeyValuePair<Handle<T>, T>> IEnumerable<KeyValuePair<Handle<T>, T>>.GetEnumerator() => GetEnumerator();

        IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();

        internal override void EndPredictions(ulong? revision)
        {
            for (var i = _predictions.Count - 1; i >= 0; i--)
            {
                var commit = _predictions[i].Commit;
                if (revision == null || (commit.IsCompleted && (!commit.IsCompletedSuccessfully || commit.Result.Revision <= revision)))
                {
                    _ = commit.Exception; // so that the runtime does not report it as unobserved
                    Touch(_predictions[i].Handle);
                    _predictions.RemoveAt(i);
                }
            }
        }

        private int PredictionOf(Handle handle)
        {
            var place = _predictions.Count - 1;
            while (place >= 0 && _predictions[place].Handle != handle)
            {
                place--;
            }
            return place;
        }

        /// <summary>Goes through a table. It lasts until the mirror's next Poll.</summary>
        public struct Enumerator : IEnumerator<KeyValuePair<Handle<T>, T>>
        {
            private readonly Table<T> _table;
            private int _next; // among the rows, and then the predictions

            internal Enumerator(Table<T> table) => (_table, _next, Current) = (table, 0, default);

            /// <inheritdoc/>
            public KeyValuePair<Handle<T>, T> Current { get; private set; }

            readonly object IEnumerator.Current => Current;

            /// <inheritdoc/>
            public bool MoveNext()
            {
                var (rows, predictions) = (_table._rows, _table._predictions);
                if (_next < rows.Count)
                {
                    ref var row = ref rows[_next++];
                    var predicted = _table.PredictionOf(row.Handle);
                    Current = KeyValuePair.Create(row.Handle.As<T>(), predicted < 0 ? row.Value : predictions[predicted].Value);
                    return true;
                }
                while (_next - rows.Count < predictions.Count)
                {
                    var prediction = predictions[_next++ - rows.Count];
                    Current = KeyValuePair.Create(prediction.Handle.As<T>(), prediction.Value);
                    if (rows.Find(prediction.Handle) < 0)
                    {
                        return true;
                    }
                }
                return false;
            }

            /// <inheritdoc/>
            public void Reset() => _next = 0;

            /// <inheritdoc/>
            public readonly void Dispose()
            {
            }
        }

        private readonly struct Prediction
        {
            public readonly Handle Handle;
            public readonly T Value;
            public readonly Task<CommitResult> Commit;

            public Prediction(Handle handle, T value, Task<CommitResult> commit) => (Handle, Value, Commit) = (handle, value, commit);
        }
    }
}
