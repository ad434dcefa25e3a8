using System;
using System.Runtime.ExceptionServices;

namespace Slotstore
{
    // Calls a game's event handlers. An exception of theirs is held back, so that it cannot leave a revision half applied.
    internal sealed class Handlers
    {
        private ExceptionDispatchInfo? _first;

        public void Raise(Action? handler) => Raise(static action => action?.Invoke(), handler);

        public void Raise<T>(Action<T>? handler, T argument)
        {
            try
            {
                handler?.Invoke(argument);
            }
            catch (Exception error)
            {
                Hold(error);
            }
        }

        public void Hold(Exception error) => _first ??= ExceptionDispatchInfo.Capture(error);

        public void ThrowFirstException()
        {
            var first = _first;
            _first = null;
            first?.Throw();
        }
    }
}
