#pragma once

#include "slotstore/client/client.h"

namespace arena {

// Lets guests into a world whose pools the game server has created. Without this they can neither
// see nor do anything there.
absl::Status AdmitGuests(const slotstore::Client& world);

}  // namespace arena
