using System;
using System.Collections.Generic;
using System.Text;
using Google.Protobuf;
using Newtonsoft.Json.Linq;

namespace Slotstore
{
    /// <summary>
    /// Writes that happen together, as one revision, or not at all. Give it to <see cref="World.CommitAsync"/>. It copies
    /// what you pass in, and each method returns the batch.
    /// </summary>
    public sealed class Batch
    {
        /// <summary>The operations as the protocol has them. Add to these for what the methods do not cover.</summary>
        public IList<V1.Operation> Operations { get; } = new List<V1.Operation>();

        internal List<V1.Guard> Guards { get; } = new List<V1.Guard>();

        /// <summary>Creates an object.</summary>
        public Batch Create<T>(Pool<T> pool, T value, CreateOptions? options = null) =>
            With(new V1.Operation { Create = Creation(pool, value, options, options?.Name, options?.Handle ?? default) });

        /// <summary>Finds the object with this name, or creates it. Either way the batch's session then owns it.</summary>
        public Batch Claim<T>(Pool<T> pool, string name, T value, AttributeChange? attributes = null) =>
            With(new V1.Operation { Claim = new V1.ClaimObject { Create = Creation(pool, value, attributes, name, default) } });

        /// <summary>Replaces an object's whole value. An object of another pool fails with WRONG_POOL.</summary>
        public Batch Update<T>(Pool<T> pool, Target<T> target, T value)
        {
            var update = new V1.UpdateObjects
            {
                Targets = target.Untyped.ToMessage(),
                Values = ValueColumn.Of(pool.Encode(value)),
                ExpectedFields = pool.ExpectedFields,
                ExpectedPool = pool.Name,
            };
            return With(new V1.Operation { Update = update });
        }

        /// <summary>Changes part of a document or a record: an array is a JSON Patch, and an object a merge patch.</summary>
        public Batch Patch(Target target, JContainer patch) => With(new V1.Operation
        {
            Patch = new V1.PatchDocuments
            {
                Targets = target.ToMessage(),
                Patches = ValueColumn.Of(Json.Encode(patch)),
                Format = patch is JArray ? V1.PatchFormat.JsonPatch : V1.PatchFormat.MergePatch,
            },
        });

        /// <summary>Adds to the number at a JSON Pointer, such as "/gold", whatever that number is by then.</summary>
        public Batch Add(Target target, string path, Number amount, AddOptions? options = null) => With(new V1.Operation
        {
            Add = new V1.AddToField
            {
                Handle = target.Handle.Bits,
                Name = target.Name ?? "",
                Pointer = path,
                Amount = amount.ToMessage(),
                Min = options?.Min?.ToMessage(),
                Max = options?.Max?.ToMessage(),
                Clamp = options?.Clamp ?? false,
                Create = options?.Create ?? false,
            },
        });

        /// <summary>Moves an object to a zone, hands it over, or gives it a time to live.</summary>
        public Batch SetAttributes(Target target, AttributeChange change) =>
            With(new V1.Operation { SetAttributes = new V1.SetAttributes { Targets = target.ToMessage(), Attributes = change.ToMessage() } });

        /// <summary>Gives an object another name. An empty one takes its name away.</summary>
        public Batch Rename(Target target, string name) =>
            With(new V1.Operation { Rename = new V1.RenameObjects { Targets = target.ToMessage(), Names = { name } } });

        /// <summary>Destroys an object.</summary>
        public Batch Destroy(Target target) => With(new V1.Operation { Destroy = target.ToMessage() });

        /// <summary>Destroys the objects that the query finds.</summary>
        public Batch DestroyMatching(Pool pool, Query query) => With(new V1.Operation { DestroyMatching = query.ToMessage(pool) });

        /// <summary>Sets handles aside for objects that you will predict and then create.</summary>
        public Batch Reserve(Pool pool, uint count = 1) =>
            With(new V1.Operation { Reserve = new V1.ReserveHandles { Pool = pool.Name, Count = count } });

        /// <summary>Makes the batch fail with GUARD_FAILED unless the condition holds for the object at this point in it.</summary>
        public Batch Check(Target target, string condition, JObject? parameters = null) =>
            With(new V1.Operation { Check = new V1.CheckObjects { Targets = target.ToMessage(), Condition = condition, Params = Json.Text(parameters) } });

        /// <summary>Makes the batch fail with REVISION_MISMATCH if the object has changed since this revision of it.</summary>
        public Batch IfRevision(Target target, ulong revision)
        {
            Guards.Add(new V1.Guard { Targets = target.ToMessage(), Revisions = { revision } });
            return this;
        }

        /// <summary>Sends an event to the topic's watchers, or only to those of one zone or one session.</summary>
        public Batch Emit(string topic, ReadOnlySpan<byte> value, uint zone = 0, ulong toSession = 0) =>
            With(new V1.Operation { Emit = new V1.Event { Topic = topic, Value = ByteString.CopyFrom(value.ToArray()), Zone = zone, ToSession = toSession } });

        /// <summary>Sends text as an event, in UTF-8.</summary>
        public Batch Emit(string topic, string text, uint zone = 0, ulong toSession = 0) => Emit(topic, Encoding.UTF8.GetBytes(text), zone, toSession);

        private static V1.CreateObjects Creation<T>(Pool<T> pool, T value, AttributeChange? attributes, string? name, Handle handle) => new V1.CreateObjects
        {
            Pool = pool.Name,
            Values = ValueColumn.Of(pool.Encode(value)),
            ExpectedFields = pool.ExpectedFields,
            Names = { name == null ? Array.Empty<string>() : new[] { name } },
            Handles = { handle.IsNull ? Array.Empty<ulong>() : new[] { handle.Bits } },
            Attributes = attributes?.ToMessage(),
        };

        private Batch With(V1.Operation operation)
        {
            Operations.Add(operation);
            return this;
        }
    }
}
