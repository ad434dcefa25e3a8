using System;
using System.Diagnostics;
using System.Threading;
using System.Threading.Tasks;

namespace Slotstore.Transport
{
    // Runs one connection's code on the thread pool, one piece at a time and in order, so that it needs no locks. An
    // await in that code comes back to the loop, and so must not have ConfigureAwait(false).
    internal sealed class EventLoop
    {
        private static readonly Stopwatch Clock = Stopwatch.StartNew();

        private readonly TaskFactory _factory = new TaskFactory(
            CancellationToken.None, TaskCreationOptions.DenyChildAttach, TaskContinuationOptions.None, new ConcurrentExclusiveSchedulerPair().ExclusiveScheduler);

        // By the monotonic clock.
        public static TimeSpan Now => Clock.Elapsed;

        // Whoever awaits it does not go on inside the call that completes it.
        public static TaskCompletionSource<T> Promise<T>() => new TaskCompletionSource<T>(TaskCreationOptions.RunContinuationsAsynchronously);

        // For a task whose failure may never be looked at, which a runtime would otherwise report.
        public static void Ignore(Task task) =>
            task.ContinueWith(done => done.Exception, CancellationToken.None, TaskContinuationOptions.OnlyOnFaulted, TaskScheduler.Default);

        // Returns whether the task ended in time.
        public static async Task<bool> EndsWithin(Task task, TimeSpan time)
        {
            using var timer = new CancellationTokenSource();
            var delay = time.TotalMilliseconds is < 0 or >= int.MaxValue ? Timeout.InfiniteTimeSpan : time;
            await Task.WhenAny(task, Task.Delay(delay, timer.Token));
            timer.Cancel();
            return task.IsCompleted;
        }

        public void Post(Action work) => _factory.StartNew(work);

        // The caller's own code never goes on inside the loop.
        public Task<T> Run<T>(Func<Task<T>> work)
        {
            var result = Promise<T>();
            _factory.StartNew(async () =>
            {
                try
                {
                    result.SetResult(await work());
                }
                catch (Exception error)
                {
                    result.SetException(error);
                }
            });
            return result.Task;
        }
    }
}
