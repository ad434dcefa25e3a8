using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Text;
using System.Threading.Tasks;
using Game;
using Google.Protobuf.WellKnownTypes;
using Newtonsoft.Json;
using Newtonsoft.Json.Linq;

namespace Slotstore.Tests
{
    // The C# library's driver for the conformance suite. With arguments, it measures a mirror instead.
    internal sealed class Driver
    {
        private readonly Dictionary<string, DrivenPool> _pools = new Dictionary<string, DrivenPool>
        {
            ["units"] = new DrivenPool<Unit>(Pools.Units, UnitOf, unit => new JObject { ["x"] = unit.X, ["hp"] = unit.Hp, ["class"] = unit.Class }),
            ["notes"] = new DrivenPool<JToken>(Pools.Notes, note => note, note => note),
            ["blobs"] = new DrivenPool<byte[]>(Pools.Blobs, text => Convert.FromBase64String((string)text), blob => Convert.ToBase64String(blob)),
            ["apis"] = new DrivenPool<Api>(
                Pools.Apis,
                api => new Api { Name = (string)api["name"], Version = (string)api["version"] },
                api => new JObject { ["name"] = api.Name, ["version"] = api.Version }),
        };

        private readonly List<Task<JObject>> _commits = new List<Task<JObject>>();
        private readonly JObject _heard = new JObject();
        private readonly JArray _events = new JArray();
        private int _historyChanges;
        private World _world;
        private Session _session;
        private Mirror _mirror;

        public static async Task Main(string[] arguments)
        {
            if (arguments.Length > 0)
            {
                await Ticks.Measure(arguments[0], int.Parse(arguments[1]));
                return;
            }
            var driver = new Driver();
            using var input = new StreamReader(Console.OpenStandardInput());
            using var output = new StreamWriter(Console.OpenStandardOutput(), new UTF8Encoding(false)) { AutoFlush = true };
            while (input.ReadLine() is { } line)
            {
                var request = JObject.Load(new JsonTextReader(new StringReader(line)) { DateParseHandling = DateParseHandling.None });
                output.WriteLine((await OutcomeOf(driver.Answer(request), answer => answer)).ToString(Formatting.None));
            }
        }

        private static Unit UnitOf(JToken unit) => new Unit { X = (float)unit["x"], Hp = (int)unit["hp"], Class = (byte)unit["class"] };

        private static Handle HandleIn(JToken request) => request["handle"] is { } text ? Handle.Parse((string)text) : default;

        private static JArray Texts<T>(IEnumerable<T> handles) => new JArray(handles.Select(handle => handle.ToString()));

        private static async Task<JObject> OutcomeOf<T>(Task<T> work, Func<T, JObject> describe)
        {
            try
            {
                return describe(await work);
            }
            catch (StoreException error)
            {
                return new JObject { ["reason"] = error.Reason, ["message"] = error.ToString() };
            }
        }

        private async Task<JObject> Answer(JObject request)
        {
            switch ((string)request["do"])
            {
                case "connect":
                    _world = await World.ConnectAsync((string)request["address"], new ConnectOptions { Token = (string)request["token"] });
                    break;
                case "select":
                    Select(request);
                    break;
                case "commit":
                    Commit(request);
                    break;
                case "settle":
                    var results = new JArray((await Task.WhenAll(_commits)).AsEnumerable());
                    _commits.Clear();
                    return new JObject { ["results"] = results };
                case "poll":
                    _world.Poll();
                    break;
                case "sync":
                    await _mirror.SyncAsync();
                    break;
                case "dump":
                    var objects = new JObject(_pools.Values.SelectMany(pool => pool.ObjectsIn(_mirror)));
                    return new JObject
                    {
                        ["objects"] = objects,
                        ["heard"] = _heard.DeepClone(),
                        ["events"] = _events.DeepClone(),
                        ["historyChanges"] = _historyChanges,
                        ["connected"] = _mirror.IsConnected,
                    };
                case "query":
                    var query = new Query { Where = (string)request["where"], Params = (JObject)request["params"], OrderBy = { "-hp" }, Limit = (uint)request["limit"] };
                    return new JObject { ["handles"] = Texts((await _world.QueryAsync(Pools.Units, query)).Select(found => found.Handle)) };
                case "getNote":
                    return new JObject { ["value"] = (await _world.GetAsync(Pools.Notes, HandleIn(request).As<JToken>())).Value };
                case "openSession":
                    _session = await _world.OpenSessionAsync(timeToLive: TimeSpan.FromMilliseconds((int)request["ttlMs"]));
                    return new JObject { ["id"] = _session.Id };
                case "closeSession":
                    await _session.CloseAsync();
                    break;
                case "forgetHistory":
                    _world.ForgetHistory();
                    break;
                case "samples":
                    return await Samples();
            }
            return new JObject();
        }

        private void Select(JObject request)
        {
            var selection = new Selection().Add(Pools.Notes).Add(Pools.Blobs).Add(Pools.Apis).WithTopics("chat")
                .Add(Pools.Units, request["where"] is { } where ? new Query { Where = (string)where } : null)
                .InZones((request["zones"] ?? new JArray()).Values<uint>().ToArray());
            if (_mirror != null)
            {
                _mirror.Select(selection);
                return;
            }
            _mirror = _world.Mirror(selection);
            _mirror.EventReceived += received => _events.Add(received.Text);
            _mirror.HistoryChanged += () => _historyChanges++;
            foreach (var pool in _pools.Values)
            {
                pool.Listen(_mirror, _heard);
            }
        }

        private void Commit(JObject request)
        {
            var commit = (_session?.World ?? _world).CommitAsync(request["operations"].Aggregate(new Batch(), WithOperation));
            if (request["predict"] is { } predicted)
            {
                _mirror.Table(Pools.Units).Predict(HandleIn(predicted).As<Unit>(), UnitOf(predicted["value"]), commit);
            }
            _commits.Add(OutcomeOf(commit, result => new JObject
            {
                ["handles"] = Texts(result.Handles),
                ["sums"] = new JArray(result.Sums.Select(sum => sum.ToInt64())),
            }));
        }

        private Batch WithOperation(Batch batch, JToken operation)
        {
            var (handle, value, name) = (HandleIn(operation), operation["value"], (string)operation["name"]);
            var (zone, owner) = ((uint?)operation["zone"], (ulong?)operation["owner"]);
            var options = new CreateOptions { Name = name, Handle = handle, Zone = zone, Owner = owner, DestroyWithOwner = owner != null };
            return (string)operation["op"] switch
            {
                "create" => _pools[(string)operation["pool"]].Create(batch, value, options),
                "update" => _pools[(string)operation["pool"]].Update(batch, handle, value),
                "patch" => batch.Patch(handle, (JContainer)value),
                "add" => batch.Add(handle, (string)operation["pointer"], (long)operation["amount"]),
                "setZone" => batch.SetAttributes(handle, new AttributeChange { Zone = zone }),
                "rename" => batch.Rename(handle, name),
                "destroy" => batch.Destroy(handle),
                "check" => batch.Check(handle, (string)operation["condition"], (JObject)operation["params"]),
                "ifRevision" => batch.IfRevision(handle, (ulong)operation["revision"]),
                "emit" => batch.Emit("chat", (string)operation["text"]),
                _ => batch.Reserve(Pools.Units),
            };
        }

        private async Task<JObject> Samples()
        {
            var first = await _world.CreateAsync(Pools.Samples, Sample.Default);
            var sample = Sample.Default;
            (sample.Flag, sample.Class, sample.Int, sample.Big, sample.Tag, sample.From) = (false, SampleClass.For, -5, ulong.MaxValue, "wörd", first);
            (sample.Slots[2], sample.Grid[1][0], sample.At.In, sample.Path[19].X, sample.Proto, sample.X, sample.X_) = (9, -3, 4.5, 6, 7, 8, 9);
            var filled = await _world.CreateAsync(Pools.Samples, sample);
            var record = Pool3PackedRecord.Default;
            record.A = 2;
            var packed = await _world.CreateAsync(Pools.Pool3Packed, record);
            var read = (await _world.GetAsync(Pools.Samples, filled)).Value;
            var same = read.Tag.ToString() == "wörd" && read.Path[19].X == 6 && read.Pair[1].Y == -1 && read.From == first && read.X_ == 9;
            return new JObject { ["handles"] = Texts(new Handle[] { first, filled, packed }), ["same"] = same };
        }
    }
}
