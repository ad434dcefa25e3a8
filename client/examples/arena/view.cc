#include "view.h"

#include <cmath>

#include <absl/strings/str_cat.h>

#include "records.h"

namespace arena {
namespace {

std::string Coloured(char glyph) {
  const char* code = glyph == '$'                   ? "1;33"
                     : glyph == '*' || glyph == '@' ? "31"
                     : glyph >= 'A' && glyph <= 'Z' ? "1;7;36"
                                                    : "2";
  return absl::StrCat("\033[", code, "m", std::string(1, glyph), "\033[m");
}

}  // namespace

std::string Draw(const slotstore::Mirror& world, Bot& bot, bool colour) {
  std::vector<std::string> rows(kHeight, std::string(kWidth, ' '));
  const auto put = [&](Point at, int glyph) { rows[at.y][at.x] = static_cast<char>(glyph); };
  for (auto [handle, fighter] : world.pool<Fighter>("fighters")) {
    for (int y = 0; fighter.player == bot.player() && y < kHeight; ++y) {
      for (int x = 0; x < kWidth; x += 2) {
        if (std::hypot(x - fighter.at.x, y - fighter.at.y) <= kSight) put({x, y}, '.');
      }
    }
  }
  for (auto [handle, spark] : world.pool<Spark>("sparks")) put(spark.at, '*');
  for (auto [handle, loot] : world.pool<Loot>("loot")) {
    if (!loot.holder) put(loot.at, '$');
  }
  for (auto [handle, bomb] : world.pool<Bomb>("bombs")) put(bomb.at, '@');
  for (auto [handle, fighter] : world.pool<Fighter>("fighters")) put(fighter.at, fighter.player);

  std::string text;
  for (const std::string& row : rows) {
    for (const char glyph : row)
      text += colour && glyph != ' ' ? Coloured(glyph) : std::string(1, glyph);
    text += "|\n";
  }
  text += std::string(kWidth + 1, '-') + "\n";
  text += "Richest:";
  for (const slotstore::AnyHandle handle :
       bot.mirror().Find(Richest()).value_or(std::vector<slotstore::AnyHandle>())) {
    const Purse& purse = *bot.mirror().Get(handle.As<Purse>());
    absl::StrAppend(&text, "  ", std::string(1, static_cast<char>(purse.player)), " ", purse.gold,
                    "g");
  }
  return text + "      Chat:  " + bot.chat() +
         "\n$ loot   @ bomb   * spark   g gold   . what A mirrors\n";
}

}  // namespace arena
