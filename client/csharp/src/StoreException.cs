using System;
using System.Collections.Generic;

namespace Slotstore
{
    /// <summary>Why a call failed. Decide by <see cref="Reason"/>; the message's wording may change.</summary>
    public sealed class StoreException : Exception
    {
        private readonly string _text;

        internal StoreException(string reason, string text, IReadOnlyDictionary<string, string>? details = null, Exception? cause = null)
            : base($"{reason}: {text}", cause)
        {
            _text = text;
            Reason = reason;
            Details = details ?? new Dictionary<string, string>();
            MayHaveApplied = reason is "UNAVAILABLE" or "DEADLINE_EXCEEDED" or "STORAGE_FAILED" or "HISTORY_CHANGED" or "RETRY_EXPIRED" or "UNKNOWN";
        }

        /// <summary>A stable name, such as "STALE_HANDLE".</summary>
        public string Reason { get; }

        /// <summary>Such as "operation" and "item", which give the place in a batch.</summary>
        public IReadOnlyDictionary<string, string> Details { get; }

        /// <summary>For a write: false if it is certain that nothing changed.</summary>
        public bool MayHaveApplied { get; private set; }

        internal static StoreException From(V1.Error error) => new StoreException(error.Reason, error.Message, error.Details);

        internal static StoreException From(Exception error, string reason) =>
            error as StoreException ?? new StoreException(reason, error.Message, null, error);

        // The same error, for a write whose outcome it does not settle.
        internal StoreException InDoubt() => new StoreException(Reason, _text, Details, InnerException) { MayHaveApplied = true };
    }
}
