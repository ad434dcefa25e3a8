#include "host.h"

#include <deque>
#include <iostream>
#include <thread>

#include "bot.h"
#include "game_server.h"
#include "rules.h"

namespace arena {
namespace {

// web/records.ts repeats kHostedTick and `hp`.
constexpr std::chrono::milliseconds kHostedTick{100};
constexpr size_t kTicksPerBotTurn = 8;
constexpr Balance kForPeople{.hp = 5,
                             .ticks_per_fuse_tick = 3,
                             .ticks_per_loot = 2,
                             .loot_ttl = std::chrono::seconds(12),
                             .max_carried_loot = 4,
                             .max_gold = 999,
                             .max_gold_after_death = 2 * kBombPrice};

}  // namespace

absl::Status Host(const slotstore::Client& server, uint32_t seed) {
  SLOTSTORE_ASSIGN_OR_RETURN(const slotstore::Client world, server.CreateWorld("arena"));
  const auto log_in = [&] { return slotstore::Session::Open(world, {.ttl = kPatience}); };
  SLOTSTORE_ASSIGN_OR_RETURN(slotstore::Session authority, log_in());
  GameServer game(std::move(authority), seed, kForPeople);
  SLOTSTORE_RETURN_IF_ERROR(game.Start());
  SLOTSTORE_RETURN_IF_ERROR(AdmitGuests(world));
  std::deque<Bot> bots;
  for (const char player : std::string_view("ABCDE")) {
    SLOTSTORE_ASSIGN_OR_RETURN(slotstore::Session session, log_in());
    SLOTSTORE_RETURN_IF_ERROR(bots.emplace_back(std::move(session), player, seed).Join());
  }
  std::cout << "ready\n" << std::flush;

  for (size_t tick = 0;; ++tick) {
    const auto next = std::chrono::steady_clock::now() + kHostedTick;
    // The bots take turns, which makes them as slow to react as people are.
    const size_t turn = tick % kTicksPerBotTurn;
    absl::Status status = turn < bots.size() ? bots[turn].Tick() : absl::OkStatus();
    status.Update(game.Tick());
    // Somebody with slotctl may destroy an object in the middle of a tick.
    if (slotstore::ReasonOf(status) != slotstore::Reason::kStaleHandle)
      SLOTSTORE_RETURN_IF_ERROR(status);
    std::this_thread::sleep_until(next);
  }
}

}  // namespace arena
