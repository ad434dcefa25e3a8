// A gRPC call that carries nothing and does nothing, as fast as the library makes one: one thread
// on each side, polling its own completion queue.
#pragma once

#include <functional>
#include <string>

namespace slotstore::bench {

// Serves it on a free loopback port, which it prints, until the process is killed.
[[noreturn]] void ServeEmptyCalls();
// Each call of the result is one round trip: as a unary call, or as a message on an open stream.
std::function<void()> EmptyCaller(const std::string& address, bool on_a_stream);

}  // namespace slotstore::bench
