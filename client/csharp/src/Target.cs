namespace Slotstore
{
    /// <summary>Says which object a call is about. A handle converts to one by itself.</summary>
    public readonly struct Target
    {
        internal Target(Handle handle, string? name) => (Handle, Name) = (handle, name);

        internal Handle Handle { get; }

        internal string? Name { get; }

        /// <summary>The object with this name.</summary>
        public static Target Named(string name) => new Target(default, name);

        /// <summary>The object with this handle.</summary>
        public static implicit operator Target(Handle handle) => new Target(handle, null);

        internal V1.Targets ToMessage() => Name != null ? new V1.Targets { Names = { Name } } : new V1.Targets { Handles = { Handle.Bits } };
    }

    /// <summary>An object whose value is a <typeparamref name="T"/>.</summary>
    public readonly struct Target<T>
    {
        private Target(Target untyped) => Untyped = untyped;

        internal Target Untyped { get; }

        /// <summary>The object with this handle.</summary>
        public static implicit operator Target<T>(Handle<T> handle) => new Target<T>(handle.Untyped);

        /// <summary>An object whose type you vouch for, such as a named one.</summary>
        public static implicit operator Target<T>(Target target) => new Target<T>(target);
    }
}
