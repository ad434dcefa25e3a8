using System;
using System.Linq;

namespace Slotstore
{
    // The mirrors of one connection. A listener may open or close one while they are being polled.
    internal sealed class OpenMirrors
    {
        private readonly object _lock = new object();

        public Mirror[] All { get; private set; } = Array.Empty<Mirror>();

        public void Add(Mirror mirror)
        {
            lock (_lock)
            {
                All = All.Append(mirror).ToArray();
            }
        }

        public void Remove(Mirror mirror)
        {
            lock (_lock)
            {
                All = All.Where(each => each != mirror).ToArray();
            }
        }
    }
}
