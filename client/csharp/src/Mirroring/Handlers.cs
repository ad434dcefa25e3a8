using System;
using System.Runtime.ExceptionServices;

namespace Slotstore
{
    // Calls a game's event handlers one by one. An exception of theirs is held back, so that it can neither leave a revision
    // half applied nor keep an event from the other handlers.
    internal sealed class Handlers
    {
        private ExceptionDispatchInfo? _first;

        public void Raise(Action? handlers) =>
            Call(handlers?.GetInvocationList() ?? Array.Empty<Delegate>(), static (handler, _) => ((Action)handler)(), 0);

        public void Raise<T>(Delegate[] handlers, T argument) => Call(handlers, static (handler, only) => ((Action<T>)handler)(only), argument);

        public void Raise<T1, T2>(Delegate[] handlers, T1 first, T2 second) =>
            Call(handlers, static (handler, all) => ((Action<T1, T2>)handler)(all.first, all.second), (first, second));

        public void Raise<T1, T2>(Delegate[] handlers, T1 first, T2 second, T2 third) =>
            Call(handlers, static (handler, all) => ((Action<T1, T2, T2>)handler)(all.first, all.second, all.third), (first, second, third));

        public void ThrowFirstException()
        {
            var first = _first;
            _first = null;
            first?.Throw();
        }

        private void Call<TArguments>(Delegate[] handlers, Action<Delegate, TArguments> call, TArguments arguments)
        {
            foreach (var handler in handlers)
            {
                try
                {
                    call(handler, arguments);
                }
                catch (Exception error)
                {
                    _first ??= ExceptionDispatchInfo.Capture(error);
                }
            }
        }
    }

    // The separate handlers of one event. Listing them allocates, so it does that only when they have changed.
    internal sealed class Subscribers
    {
        private Delegate? _combined;
        private Delegate[] _separate = Array.Empty<Delegate>();

        public Delegate[] Of(Delegate? combined)
        {
            if (!ReferenceEquals(combined, _combined))
            {
                (_combined, _separate) = (combined, combined?.GetInvocationList() ?? Array.Empty<Delegate>());
            }
            return _separate;
        }
    }
}
