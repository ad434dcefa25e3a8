using System;
using System.Linq;
using System.Threading.Tasks;
using Game;
using Newtonsoft.Json.Linq;
using Xunit;
using static Slotstore.Tests.LibraryTests;

namespace Slotstore.Tests
{
    // The library when the network is slow, frozen or cut, or the server refuses.
    public sealed class FaultTests
    {
        [Fact]
        public async Task CommitsBehindOnesThatAreRefusedOrChangeNothingAreSentOnce()
        {
            using var link = new Link();
            using var server = link.StartServer();
            using var world = await World.ConnectAsync(link.Url);
            var note = await CreateCounter(world);
            var padding = new string(' ', 1000);
            var before = link.UploadedBytes;
            var commits = Enumerable.Range(0, 300).Select(i => world.CommitAsync((i % 3) switch
            {
                0 => new Batch().Check(note, "n < 0" + padding).Add(note, "/n", 1000),
                1 => new Batch().DestroyMatching(Pools.Notes, new Query { Where = "n < 0" + padding }),
                _ => new Batch().Check(note, "n >= 0" + padding).Add(note, "/n", 1),
            })).ToArray();
            for (var i = 0; i < commits.Length; i += 3)
            {
                await Fails("GUARD_FAILED", "", () => commits[i]);
                Assert.Equal((i / 3) + 1, (await commits[i + 2]).Sums[0].ToInt64());
            }
            Assert.InRange(link.UploadedBytes - before, 300 * 1000, 300 * 1150);
        }

        [Fact]
        public async Task AFullQueueRefusesAtOnce()
        {
            using var link = new Link();
            using var server = link.StartServer();
            using var world = await World.ConnectAsync(link.Url);
            link.Freeze();
            var calls = Enumerable.Range(0, 65_537).Select(_ => world.EmitAsync("a", "")).ToArray();
            Assert.False((await Fails("LIMIT_EXCEEDED", "65536", () => calls[^1])).MayHaveApplied);
            Assert.False(calls[^2].IsCompleted);
        }

        [Fact]
        public async Task AReadSeesItsOwnWriteAfterAReconnectionToAReplicaThatIsBehind()
        {
            using Folder primaryData = new Folder(), replicaData = new Folder();
            using Link link = new Link(), replication = new Link();
            using var primary = link.StartServer("--data-dir", primaryData.Path);
            replication.TargetPort = primary.GrpcPort;
            using var replica = new Server("--data-dir", replicaData.Path, "--name", "replica", "--follow", replication.Address);
            using var world = await World.ConnectAsync(link.Url, new ConnectOptions { OtherUrls = { replica.Url } });
            var note = await CreateCounter(world);
            using var reader = await World.ConnectAsync(replica.Url);
            await reader.Watch(Pools.Notes).Mirror.SyncAsync(await world.RevisionAsync());
            replication.Freeze();
            await world.AddAsync(note, "/n", 5);
            link.Cut();
            Assert.Equal(5, (int)(await world.GetAsync(Pools.Notes, note)).Value["n"]);
        }

        [Fact]
        public async Task ASlowUploadOutlastsTheKeepAlivesBehindIt()
        {
            using var link = new Link();
            using var server = link.StartServer();
            using var world = await World.ConnectAsync(link.Url);
            await world.EnsurePoolAsync(Pools.Blobs);
            await world.OpenSessionAsync(timeToLive: TimeSpan.FromSeconds(1));
            link.BytesPerSecond = 300_000;
            var blob = await world.CreateAsync(Pools.Blobs, new byte[900_000]);
            Assert.Equal((900_000, 1), ((await world.GetAsync(Pools.Blobs, blob)).Value.Length, link.Connections));
        }

        [Fact]
        public async Task ACallLeavesAConnectionThatHasGoneSilent()
        {
            using var link = new Link();
            using var server = link.StartServer();
            using var world = await World.ConnectAsync(link.Url);
            var note = await CreateCounter(world);
            link.LoseSilently();
            Assert.Equal((1, 2), ((await world.AddAsync(note, "/n", 1)).ToInt64(), link.Connections));
        }

        [Fact]
        public async Task AMirrorThatIsNotPolledPausesEvenIfItsMessagesAreTiny()
        {
            using var server = new Server();
            using var world = await World.ConnectAsync(server.Url);
            var note = await CreateCounter(world);
            var notes = world.Watch(Pools.Notes);
            await notes.Mirror.SyncAsync();
            var total = 0L;
            while (notes.Mirror.IsConnected)
            {
                Assert.InRange(total = (await world.AddAsync(note, "/n", 1)).ToInt64(), 1, 100_000);
            }
            await notes.Mirror.SyncAsync();
            Assert.Equal(total, (long)notes[note]["n"]);
        }

        [Fact]
        public async Task ASessionWhoseCloseFailsLapses()
        {
            using var link = new Link();
            using var server = link.StartServer();
            using var world = await World.ConnectAsync(link.Url, new ConnectOptions { Timeout = TimeSpan.FromSeconds(2) });
            var session = await world.OpenSessionAsync(timeToLive: TimeSpan.FromSeconds(6));
            link.LoseSilently();
            await Fails("DEADLINE_EXCEEDED", "", session.CloseAsync);
            Assert.True(session.Ended.IsCompleted);
            Assert.Contains("abandoned", (await session.Ended).Message);
        }

        [Fact]
        public async Task AnAddressThatTheServerDoesNotAdvertiseFailsWithTheRemedy()
        {
            using var server = new Server();
            using var link = new Link { TargetPort = server.WebPort };
            await Fails("PERMISSION_DENIED", "--web-advertise", () => World.ConnectAsync(link.Url));
        }

        private static async Task<Handle<JToken>> CreateCounter(World world)
        {
            await world.EnsurePoolAsync(Pools.Notes);
            return await world.CreateAsync(Pools.Notes, new JObject { ["n"] = 0 });
        }
    }
}
