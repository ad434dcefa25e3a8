#include "view.h"

#include <map>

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

std::string Draw(const slotstore::Mirror& world, const slotstore::Interest& lit, bool colour) {
  std::vector<std::string> rows(kHeight, std::string(kWidth, ' '));
  const auto put = [&](Point at, int glyph) { rows[at.y][at.x] = static_cast<char>(glyph); };
  for (int y = 0; y < kHeight; ++y) {
    for (int x = 0; x < kWidth; x += 2) {
      if (std::ranges::count(lit.zones, ZoneOf({x, y})) != 0) put({x, y}, '.');
      if (x % kZoneWidth == 0) put({x, y}, y % kZoneHeight == 0 ? '+' : '|');
      if (x % kZoneWidth != 0 && y % kZoneHeight == 0) put({x, y}, '-');
    }
  }
  std::map<Handle<Fighter>, int> held;
  for (auto [handle, spark] : world.pool<Spark>("sparks")) put(spark.at, '*');
  for (auto [handle, loot] : world.pool<Loot>("loot")) {
    ++held[loot.holder];
    if (!loot.holder) put(loot.at, '$');
  }
  for (auto [handle, bomb] : world.pool<Bomb>("bombs")) put(bomb.at, '@');
  std::map<int32_t, std::string> scores;
  for (auto [handle, fighter] : world.pool<Fighter>("fighters")) {
    put(fighter.at, fighter.player);
    const std::string player(1, static_cast<char>(fighter.player));
    const Purse* purse = world.Get(world.Find("purse/" + player).As<Purse>());
    scores[fighter.player] = absl::StrCat(player, " ", held[handle], "$ ", purse->gold, "g    ");
  }

  std::string text;
  for (const std::string& row : rows) {
    for (const char glyph : row)
      text += colour && glyph != ' ' ? Coloured(glyph) : std::string(1, glyph);
    text += "|\n";
  }
  text += std::string(kWidth + 1, '-') + "\n";
  for (const auto& [player, score] : scores) text += score;
  return text + "\n$ loot   @ bomb   * spark   g gold   . the zones that A mirrors\n";
}

}  // namespace arena
