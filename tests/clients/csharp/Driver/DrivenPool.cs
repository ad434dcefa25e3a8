using System;
using System.Collections.Generic;
using System.Linq;
using Newtonsoft.Json.Linq;

namespace Slotstore.Tests
{
    // A pool whose values come from and go to the suite's JSON.
    internal abstract class DrivenPool
    {
        public abstract Batch Create(Batch batch, JToken value, CreateOptions options);

        public abstract Batch Update(Batch batch, Handle handle, JToken value);

        public abstract void Listen(Mirror mirror, JObject heard);

        public abstract IEnumerable<JProperty> ObjectsIn(Mirror mirror);
    }

    internal sealed class DrivenPool<T> : DrivenPool
    {
        private readonly Pool<T> _pool;
        private readonly Func<JToken, T> _read;
        private readonly Func<T, JToken> _write;

        public DrivenPool(Pool<T> pool, Func<JToken, T> read, Func<T, JToken> write) => (_pool, _read, _write) = (pool, read, write);

        public override Batch Create(Batch batch, JToken value, CreateOptions options) => batch.Create(_pool, _read(value), options);

        public override Batch Update(Batch batch, Handle handle, JToken value) => batch.Update(_pool, handle.As<T>(), _read(value));

        public override void Listen(Mirror mirror, JObject heard)
        {
            void Hear(Handle<T> handle, T value, bool wasThere) =>
                heard[handle.ToString()] = heard.ContainsKey(handle.ToString()) == wasThere ? _write(value) : throw new InvalidOperationException("a callback out of turn");

            var table = mirror.Table(_pool);
            table.Entered += (handle, value) => Hear(handle, value, wasThere: false);
            table.Updated += (handle, value, _) => Hear(handle, value, wasThere: true);
            table.Left += (handle, _) => heard.Remove(handle.ToString());
        }

        public override IEnumerable<JProperty> ObjectsIn(Mirror mirror) => mirror.Table(_pool).Select(pair =>
        {
            mirror.Table(_pool).TryGetObject(pair.Key, out var stored);
            return new JProperty(pair.Key.ToString(), new JObject { ["value"] = _write(pair.Value), ["revision"] = stored.Revision, ["zone"] = stored.Attributes.Zone });
        });
    }
}
