#pragma once

#include <string>

#include "slotstore/client/mirror.h"

namespace arena {

// The map and the scores, as lines of text, from a mirror of the whole world. The zones of `lit`
// are dotted.
std::string Draw(const slotstore::Mirror& world, const slotstore::Interest& lit, bool colour);

}  // namespace arena
