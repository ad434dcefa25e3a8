using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Threading;
using System.Threading.Tasks;
using Game;
using Xunit;
using static Slotstore.Tests.LibraryTests;

namespace Slotstore.Tests
{
    // Each test starts with an orc that has 30 hp.
    public sealed class HistoryTests : IAsyncLifetime
    {
        private static readonly DateTimeOffset LongAgo = DateTimeOffset.UnixEpoch.AddYears(30);

        private readonly Folder _folder = new Folder();
        private readonly Link _link = new Link();
        private Server _server;
        private World _world;
        private Handle<Unit> _orc;
        private ulong _born;

        public async Task InitializeAsync()
        {
            _server = _link.StartServer("--data-dir", Path.Join(_folder.Path, "data"), "--keep-history", "1h");
            _world = await World.ConnectAsync(_link.Url);
            await _world.EnsurePoolAsync(Pools.Units);
            _orc = await _world.CreateAsync(Pools.Units, new Unit { Hp = 30 }, new CreateOptions { Name = "orc" });
            _born = await _world.RevisionAsync();
        }

        public Task DisposeAsync()
        {
            Array.ForEach(new IDisposable[] { _world, _link, _server, _folder }, each => each.Dispose());
            return Task.CompletedTask;
        }

        [Fact]
        public async Task ReadsSeeTheWorldAsOfARevisionOrATime()
        {
            var time = (await _world.HistoryAsync(_orc))[0].Time.Value;
            Assert.True(SpinWait.SpinUntil(() => DateTimeOffset.UtcNow > time.AddMilliseconds(2), 30_000));
            await Fight();
            foreach (var at in new Moment[] { _born, time })
            {
                Assert.Equal(_born, await _world.RevisionAsync(at));
                Assert.Equal(30, (await _world.GetAsync(Pools.Units, _orc, at)).Value.Hp);
                Assert.Equal(_orc, Assert.Single(await _world.QueryAsync(Pools.Units, at: at)).Handle);
                Assert.Equal(1UL, await _world.CountAsync(Pools.Units, at: at));
                Assert.Equal(1UL, (await _world.RankAsync(Pools.Units, _orc, new Query { OrderBy = { "hp" } }, at: at)).Rank);
            }
            await Fails("HISTORY_UNAVAILABLE", "", () => _world.CountAsync(Pools.Units, at: LongAgo));
        }

        [Fact]
        public async Task AnObjectsHistoryHasEveryChangeOverSeveralPages()
        {
            await Task.WhenAll(Enumerable.Range(0, 1100).Select(_ => _world.AddAsync(_orc, "/hp", 1)));
            var died = _world.DestroyAsync(_orc);
            var changes = await _world.HistoryAsync(_orc);
            Assert.Equal(Enumerable.Range(30, 1101).Append(1130), changes.Select(change => (int)change.Json["hp"]));
            Assert.Equal((ChangeKind.Created, "units", "orc"), (changes[0].Kind, changes[0].Pool, changes[0].Name));
            Assert.Equal((ChangeKind.Destroyed, (await died).Revision), (changes[^1].Kind, changes[^1].Revision));
            var named = await _world.HistoryAsync(Target.Named("orc"), since: changes[^2].Revision);
            Assert.Equal(new[] { ChangeKind.Existed, ChangeKind.Destroyed }, named.Select(change => change.Kind));

            await _world.EnsurePoolAsync(Pools.Blobs);
            var session = await _world.OpenSessionAsync();
            var blob = await session.World.CreateAsync(Pools.Blobs, new byte[] { 7 }, new CreateOptions { Owner = session.Id, DestroyWithOwner = true });
            await session.CloseAsync();
            var ofBlob = await _world.HistoryAsync(blob);
            Assert.Equal((session.Id, ChangeCause.SessionEnd, (byte)7), (ofBlob[0].Author.Session, ofBlob[1].Cause, ofBlob[1].Bytes[0]));
        }

        [Fact]
        public async Task AMirrorReplaysASpanAndStaysAtItsEndThroughACut()
        {
            var died = await Fight();
            var heard = new List<string>();
            var units = _world.Watch(Pools.Units, replay: new Replay { From = _born, Speed = double.PositiveInfinity });
            units.Entered += (_, unit) => heard.Add($"{unit.Hp}");
            units.Updated += (_, unit, _) => heard.Add($"{unit.Hp}");
            units.Left += (_, _) => heard.Add("left");
            units.Mirror.ReplayEnded += () => heard.Add("end");
            Assert.True(SpinWait.SpinUntil(() => { _world.Poll(); return units.Mirror.HasReplayEnded; }, 30_000));
            await _world.CreateAsync(Pools.Units, default);
            _link.Cut();
            for (var i = 0; i < 2; i++)
            {
                units.Mirror.Select(new Selection().Add(Pools.Units).Add(Pools.Notes));
                await units.Mirror.SyncAsync();
            }
            Assert.Equal(("30 20 10 left end", died), (string.Join(' ', heard), units.Mirror.Revision));
            await Fails("HISTORY_UNAVAILABLE", "", () => _world.Watch(Pools.Units, replay: new Replay { From = LongAgo }).Mirror.SyncAsync());
        }

        [Fact]
        public async Task AReadFromAFormerHistoryLeavesThePresentOneUsable()
        {
            var save = Path.Join(_folder.Path, "save");
            _server.Ctl("world", "create", "other");
            _server.Ctl("--world", "other", "pool", "create", "notes", "--type", "json");
            _server.Ctl("--world", "other", "save", save);
            _server.Ctl("load", save, "--rollback");
            using var fresh = await World.ConnectAsync(_link.Url);
            Assert.Equal(1UL, await fresh.CountAsync(Pools.Units, at: _born));
            var units = fresh.Watch(Pools.Units, replay: new Replay { From = _born, To = _born });
            await units.Mirror.SyncAsync();
            Assert.Equal((1, 0UL), (units.Count, await fresh.CountAsync(Pools.Notes)));
        }

        private async Task<ulong> Fight()
        {
            await _world.AddAsync(_orc, "/hp", -10);
            await _world.AddAsync(_orc, "/hp", -10);
            return (await _world.DestroyAsync(_orc)).Revision;
        }
    }
}
