using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Threading;
using System.Threading.Tasks;
using Game;
using Newtonsoft.Json.Linq;
using Xunit;

namespace Slotstore.Tests
{
    // What the conformance suite does not cover.
    public sealed class LibraryTests
    {
        [Fact]
        public async Task PollingRecordsAllocatesNothingOnceWarm()
        {
            using var server = new Server();
            using var world = await World.ConnectAsync(server.Url);
            await world.EnsurePoolAsync(Pools.Units);
            var handles = (await world.CommitAsync(Enumerable.Range(0, 200).Aggregate(new Batch(), (batch, _) => batch.Create(Pools.Units, default)))).Handles.ToArray();
            var mirror = world.Mirror(new Selection().Add(Pools.Units, new Query { Where = "hp % 5 != 0" }).WithTopics("hits"));
            var units = mirror.Table(Pools.Units);
            var (entered, updated, left, events, sum) = (0, 0, 0, 0, 0f);
            units.Entered += (_, _) => entered++;
            units.Updated += (_, _, _) => updated++;
            units.Left += (_, _) => left++;
            mirror.EventReceived += hit => events += hit.Bytes.Length;
            await mirror.SyncAsync();

            var allocated = new List<long>();
            for (var tick = 0; tick < 30; tick++)
            {
                var batch = new Batch().Destroy(handles[tick]).Create(Pools.Units, new Unit { Hp = 1 }, new CreateOptions { Name = $"unit {tick}", Zone = 1 }).Emit("hits", "!");
                for (var i = 100; i < 200; i++)
                {
                    batch.Update(Pools.Units, handles[i].As<Unit>(), new Unit { X = tick, Hp = i + tick });
                }
                var commit = world.CommitAsync(batch.Destroy(Target.Named($"unit {tick}")).SetAttributes(handles[101], new AttributeChange { Zone = (uint)tick }));
                units.Predict(handles[100].As<Unit>(), default, commit);
                var revision = (await commit).Revision;
                var before = GC.GetAllocatedBytesForCurrentThread();
                for (var frames = 0; mirror.Revision < revision && frames < 30_000; frames++)
                {
                    Thread.Sleep(1);
                    world.Poll();
                    foreach (var (handle, unit) in units)
                    {
                        sum += unit.X + units[handle].Hp;
                    }
                }
                allocated.Add(GC.GetAllocatedBytesForCurrentThread() - before);
            }
            Assert.True(entered > 500 && updated > 1500 && left > 500 && events == 30 && sum > 0, $"{entered} {updated} {left} {events}");
            Assert.True(allocated[0] > 0);
            Assert.Equal(new long[20], allocated.Skip(10));
        }

        [Fact]
        public async Task AHandlerThatThrowsLeavesTheMirrorWhole()
        {
            using var server = new Server();
            using var world = await World.ConnectAsync(server.Url);
            await world.EnsurePoolAsync(Pools.Units);
            var units = world.Watch(Pools.Units);
            var heard = 0;
            units.Entered += (_, _) => throw new InvalidOperationException($"{++heard}");
            await world.CommitAsync(new Batch().Create(Pools.Units, default).Create(Pools.Units, default));
            Assert.Equal("1", (await Assert.ThrowsAsync<InvalidOperationException>(() => units.Mirror.SyncAsync())).Message);
            await units.Mirror.SyncAsync();
            Assert.Equal((2, 2), (heard, units.Count));
        }

        [Fact]
        public async Task AHandlerThatThrowsStopsNeitherOtherHandlersNorOtherMirrors()
        {
            using var server = new Server();
            using var world = await World.ConnectAsync(server.Url);
            await world.EnsurePoolAsync(Pools.Units);
            var heard = new List<string>();
            var mirrors = new[] { world.Watch(Pools.Units).Mirror, world.Mirror(new Selection().WithTopics("chat")) };
            await mirrors[0].SyncAsync();
            await mirrors[1].SyncAsync();
            var units = mirrors[0].Table(Pools.Units);
            units.Entered += (_, _) => throw new InvalidOperationException();
            units.Entered += (_, _) => heard.Add("entered");
            mirrors[1].EventReceived += _ => throw new InvalidOperationException();
            mirrors[1].EventReceived += line => heard.Add(line.Text);
            await world.CommitAsync(new Batch().Create(Pools.Units, default).Emit("chat", "hello"));
            await Assert.ThrowsAsync<InvalidOperationException>(() => mirrors[0].SyncAsync());
            await Assert.ThrowsAsync<InvalidOperationException>(() => mirrors[1].SyncAsync());
            Assert.Equal(new[] { "entered", "hello" }, heard);

            // A prediction makes each of two mirrors raise an event at the next poll.
            var second = world.Watch(Pools.Units);
            second.Entered += (_, _) => heard.Add("second");
            foreach (var table in new[] { units, second })
            {
                table.Predict(Handle.Parse("1:9:9").As<Unit>(), default, new TaskCompletionSource<CommitResult>().Task);
            }
            Assert.Throws<InvalidOperationException>(world.Poll);
            Assert.Contains("second", heard);
        }

        [Fact]
        public async Task AMirrorGetsTheSmallestChangeToANumber()
        {
            using var server = new Server();
            using var world = await World.ConnectAsync(server.Url);
            await world.EnsurePoolAsync(Pools.Notes);
            var note = await world.CreateAsync(Pools.Notes, new JObject { ["a"] = 0.3, ["b"] = 1e-16, ["padding"] = new string('x', 500) });
            var notes = world.Watch(Pools.Notes);
            await notes.Mirror.SyncAsync();
            await world.PatchAsync(note, JObject.Parse("{'a': 0.30000000000000004}"));
            await world.PatchAsync(note, JArray.Parse("[{'op': 'replace', 'path': '/b', 'value': 2e-15}]"));
            await notes.Mirror.SyncAsync();
            Assert.Equal((0.30000000000000004, 2e-15), ((double)notes[note]["a"], (double)notes[note]["b"]));
        }

        [Fact]
        public async Task AHandleOfAnotherPoolIsRefusedAndTheCallsBehindItKeepTheirOrder()
        {
            using var server = new Server();
            using var maker = await World.ConnectAsync(server.Url);
            var others = Pool.Json("others");
            await maker.EnsurePoolAsync(Pools.Notes);
            await maker.EnsurePoolAsync(others);
            var note = await maker.CreateAsync(Pools.Notes, JObject.Parse("{'n': 0}"), new CreateOptions { Name = "note" });
            using var world = await World.ConnectAsync(server.Url);
            var right = world.UpdateAsync(Pools.Notes, note, JObject.Parse("{'n': 10}"));
            var wrong = world.UpdateAsync(others, note, JObject.Parse("{'n': 20}"));
            Assert.Equal(11, (await world.AddAsync(note, "/n", 1)).ToInt64());
            await right;
            Assert.False((await Fails("WRONG_POOL", "is in pool \"notes\"", () => wrong)).MayHaveApplied);
            await Fails("WRONG_POOL", "", () => world.GetAsync(others, note));
            await Fails("WRONG_POOL", "", () => world.GetAsync(others, Target.Named("note")));

            server.Ctl("pool", "drop", "others");
            await maker.EnsurePoolAsync(Pools.Units);
            await maker.EnsurePoolAsync(others);
            Assert.Equal(5, (int)(await world.GetAsync(others, await maker.CreateAsync(others, 5))).Value);
        }

        [Fact]
        public async Task AStructThatIsOutOfDateCannotOverwriteOrMisreadItsPool()
        {
            using var server = new Server();
            using var world = await World.ConnectAsync(server.Url);
            await world.EnsurePoolAsync(Pools.Units);
            var orc = await world.CreateAsync(Pools.Units, Unit.Default);
            var units = world.Watch(Pools.Units);
            server.Ctl("pool", "upgrade", "units", "--fields", "mana:u8,x:f32,hp:i32,class:u8");
            Assert.Equal(100, (await world.GetAsync(Pools.Units, orc)).Value.Hp);
            await Fails("WRONG_TYPE", "mana", () => world.UpdateAsync(Pools.Units, orc, default));
            server.Ctl("pool", "upgrade", "units", "--fields", "mana:u8,x:f32,hp:f32,class:u8");
            await Fails("WRONG_TYPE", "hp is f32, not i32", () => world.GetAsync(Pools.Units, orc));
            await Fails("WRONG_TYPE", "hp is f32, not i32", () => units.Mirror.SyncAsync());
            await Fails("WRONG_TYPE", "has 12", () => Task.FromResult(Pool.Records<Unit>("units", "x:f32")));
            await Fails("INVALID_SCHEMA", "float", () => Task.FromResult(Pool.Records<Unit>("units", "x:float")));
            await Fails("INVALID_VALUE", "char[8]", () => Task.FromResult<SampleTag>("nine bytes"));
        }

        [Fact]
        public async Task ReadsFindByNameCountRankAndPage()
        {
            using var server = new Server();
            using var world = await World.ConnectAsync(server.Url);
            var scores = Pool.Json("scores", document => (long)document["n"], n => new JObject { ["n"] = n });
            await world.EnsurePoolAsync(scores);
            await world.EnsurePoolAsync(Pools.Apis);
            await world.CommitAsync(Enumerable.Range(0, 2500).Aggregate(new Batch(), (batch, n) => batch.Create(scores, n)));
            await world.CreateAsync(scores, long.MaxValue - 1, new CreateOptions { Name = "best", TimeToLive = TimeSpan.FromHours(1) });
            Assert.Equal(long.MaxValue, (await world.AddAsync(Target.Named("best"), "/n", 5, new AddOptions { Clamp = true })).ToInt64());
            var best = await world.GetAsync(scores, Target.Named("best"));
            Assert.Equal(("best", long.MaxValue, true), (best.Name, best.Value, best.Attributes.ExpiresUnixMs > 0));
            Assert.Equal(2501, (await world.QueryAsync(scores)).Count);
            Assert.Equal(10UL, await world.CountAsync(scores, new Query { Where = "n < 10" }));
            var (rank, _, around) = await world.RankAsync(scores, best.Handle, new Query { OrderBy = { "-n" } }, 1);
            Assert.Equal((1UL, 2499L), (rank, around[1].Value));
            Assert.Equal(best.Handle, Handle.FromJson(best.Handle.Untyped.ToJson()).As<long>());
            await Fails("INVALID_HANDLE", "256:1:0", () => Task.FromResult(Handle.Parse("256:1:0")));
        }

        [Fact]
        public async Task APlayersTokenIsRenewedAndItsSessionResumed()
        {
            var secret = Path.GetTempFileName();
            File.WriteAllText(secret, "a secret of more than thirty-two bytes");
            using var server = new Server("--player-secret-file", secret);
            var logins = new SemaphoreSlim(0);
            Task<string> LogIn()
            {
                logins.Release();
                return Task.FromResult(server.Ctl("token", "ada", "--secret-file", secret, "--worlds", "default", "--ttl", "3"));
            }
            using var world = await World.ConnectAsync(server.Url, new ConnectOptions { Login = LogIn });
            var session = await world.OpenSessionAsync("table", TimeSpan.FromSeconds(4));
            Assert.True(await logins.WaitAsync(30_000) && await logins.WaitAsync(30_000));
            var again = await world.OpenSessionAsync("table");
            Assert.Equal(("ada", session.Id, true), (world.Player, again.Id, again.Resumed));
            await again.CloseAsync();
            Assert.Equal("SESSION_ENDED", (await session.Ended).Reason);
            await Fails("UNAUTHENTICATED", "", () => World.ConnectAsync(server.Url, new ConnectOptions { Token = "wrong" }));
            File.Delete(secret);
        }

        [Fact]
        public async Task CallsFailWithTheCauseWhenThereIsNoServerOrTheWorldIsDisposed()
        {
            var server = new Server();
            var world = await World.ConnectAsync(server.Url);
            server.Dispose();
            await Fails("INVALID_REQUEST", "not a URL", () => World.ConnectAsync("127.0.0.1:7413"));
            await Fails("DEADLINE_EXCEEDED", "refused", () => World.ConnectAsync(server.Url, new ConnectOptions { Timeout = TimeSpan.FromSeconds(2) }));
            var writes = new[] { world.EmitAsync("a", ""), world.EmitAsync("b", "") };
            world.Dispose();
            Assert.True((await Fails("UNAVAILABLE", "", () => writes[0])).MayHaveApplied);
            await Fails("UNAVAILABLE", "was closed", () => writes[1]);
        }

        internal static async Task<StoreException> Fails(string reason, string text, Func<Task> call)
        {
            var error = await Assert.ThrowsAsync<StoreException>(call);
            Assert.Equal(reason, error.Reason);
            Assert.Contains(text, error.Message);
            return error;
        }
    }
}
