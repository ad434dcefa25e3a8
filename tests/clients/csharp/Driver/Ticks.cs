using System;
using System.Collections.Generic;
using System.Diagnostics;
using System.Linq;
using System.Threading;
using System.Threading.Tasks;

namespace Slotstore.Tests
{
    // Ticks that each change 1,000 of 10,000 records, as in tests/bench/colyseus/apply.mjs.
    internal static class Ticks
    {
        private const int Objects = 10_000, Changes = 1000;

        // Prints the median microseconds that polling one took.
        public static async Task Measure(string url, int ticks)
        {
            var pool = Pool.Records<Mover>("movers", "x:f32,y:f32,hp:i32=100,hidden:bool");
            using var world = await World.ConnectAsync(url);
            await world.EnsurePoolAsync(pool);
            var handles = (await world.CommitAsync(Enumerable.Range(0, Objects).Aggregate(new Batch(), (batch, _) => batch.Create(pool, default)))).Handles;
            var movers = world.Watch(pool);
            await movers.Mirror.SyncAsync();
            var heard = 0;
            movers.Updated += (_, _, _) => heard++;
            var times = new List<double>();
            for (var tick = 1; tick <= ticks; tick++)
            {
                var moves = new Batch();
                for (var i = tick % 10; i < Objects; i += Objects / Changes)
                {
                    moves.Update(pool, handles[i].As<Mover>(), new Mover { X = i + MathF.Cos(i + tick), Y = i + MathF.Sin(i + tick) });
                }
                var revision = (await world.CommitAsync(moves)).Revision;
                var clock = new Stopwatch();
                while (movers.Mirror.Revision < revision)
                {
                    Thread.Sleep(1);
                    clock.Start();
                    world.Poll();
                    clock.Stop();
                }
                times.Add(heard == tick * Changes ? 1e6 * clock.ElapsedTicks / Stopwatch.Frequency : throw new InvalidOperationException($"it heard of {heard} changes"));
            }
            Console.WriteLine(FormattableString.Invariant($"{times.OrderBy(time => time).ElementAt(ticks / 2)}"));
        }

#pragma warning disable CS0649 // The ticks leave two fields as they are.
        private struct Mover
        {
            public float X, Y;
            public int Hp;
            public bool Hidden;
        }
    }
}
