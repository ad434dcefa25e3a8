#pragma once

#include "slotstore/client/client.h"

namespace arena {

// Creates the world "arena", prints "ready", and runs its game server and bots at a pace that
// guests can keep up with. It returns only with an error.
absl::Status Host(const slotstore::Client& server, uint32_t seed);

}  // namespace arena
