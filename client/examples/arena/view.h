#pragma once

#include <string>

#include "bot.h"
#include "slotstore/client/mirror.h"

namespace arena {

// As lines of text: the map from a mirror of the whole world, with dots as far as `bot` sees, and
// the leaderboard and the chat as that bot has them.
std::string Draw(const slotstore::Mirror& world, Bot& bot, bool colour);

}  // namespace arena
