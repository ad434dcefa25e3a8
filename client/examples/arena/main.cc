// Bots fight over loot in the world "arena". At half time it is saved, and play goes on in
// "arena-resumed". After each half, every copy of the world is compared with the primary.
// With --host it instead runs an endless game that browsers can join.
#include <unistd.h>

#include <cstdlib>
#include <iostream>
#include <list>
#include <optional>
#include <random>
#include <thread>

#include <absl/strings/numbers.h>
#include <absl/strings/str_cat.h>
#include <absl/strings/str_replace.h>
#include <absl/synchronization/mutex.h>

#include "bot.h"
#include "checks.h"
#include "game_server.h"
#include "host.h"
#include "view.h"

namespace arena {
namespace {

using slotstore::Client;
using slotstore::Session;

struct Flags {
  std::string primary, replica, savegame;
  uint32_t ticks = 40;  // in each half
  uint32_t seed = 1;
};

std::optional<Flags> ParseFlags(const std::vector<std::string>& words) {
  if (words.size() < 3 || words.size() % 2 == 0 || words[2].empty()) return std::nullopt;
  Flags flags{words[0], words[1], words[2]};
  for (size_t i = 3; i < words.size(); i += 2) {
    uint32_t* flag = words[i] == "--ticks"  ? &flags.ticks
                     : words[i] == "--seed" ? &flags.seed
                                            : nullptr;
    if (flag == nullptr || !absl::SimpleAtoi(words[i + 1], flag)) return std::nullopt;
  }
  return flags;
}

// Each call makes connections of its own. Like slotctl, it takes a token from SLOTSTORE_TOKEN.
Client Connect(const std::string& address, const std::string& world) {
  slotstore::ClientOptions options{
      .world = world, .timeout = kPatience, .connect_timeout = kPatience};
  if (const char* token = std::getenv("SLOTSTORE_TOKEN")) options.security.token = token;
  return Client(address, options);
}

absl::Status PlayHalf(const Flags& flags, const std::string& world, bool resumed,
                      std::string& report) {
  const auto log_in = [&] {
    return Session::Open(Connect(flags.primary, world), {.ttl = kPatience});
  };
  SLOTSTORE_ASSIGN_OR_RETURN(Session authority, log_in());
  GameServer server(std::move(authority), flags.seed + resumed);
  SLOTSTORE_RETURN_IF_ERROR(resumed ? server.Resume() : server.Start());
  std::list<Bot> bots;
  for (const char player : std::string_view(resumed ? "ABCDE" : "ABCDEF")) {
    SLOTSTORE_ASSIGN_OR_RETURN(Session session, log_in());
    SLOTSTORE_RETURN_IF_ERROR(bots.emplace_back(std::move(session), player, flags.seed).Join());
  }
  const Client primary = Connect(flags.primary, world);
  const Client replica = Connect(flags.replica, world);
  slotstore::Mirror spectator(replica);

  const bool terminal = isatty(STDOUT_FILENO) != 0;
  for (uint32_t tick = 0; tick < flags.ticks; ++tick) {
    const auto next = std::chrono::steady_clock::now() + std::chrono::milliseconds(50);
    if (!resumed && tick == flags.ticks / 2) {
      absl::StrAppend(&report, "F left ", world, " at tick ", tick, ".\n");
      SLOTSTORE_RETURN_IF_ERROR(bots.back().Leave());
      bots.pop_back();
    }
    for (Bot& bot : bots) SLOTSTORE_RETURN_IF_ERROR(bot.Tick());
    SLOTSTORE_RETURN_IF_ERROR(server.Tick());
    spectator.Poll();
    if (terminal) {
      std::cout << "\033[H" << world << ", tick " << tick + 1 << "\033[K\n"
                << absl::StrReplaceAll(Draw(spectator, bots.front(), true), {{"\n", "\033[K\n"}})
                << "\033[J" << std::flush;
    }
    std::this_thread::sleep_until(next);
  }

  SLOTSTORE_RETURN_IF_ERROR(server.Pause());
  SLOTSTORE_RETURN_IF_ERROR(primary.Compact().status());
  absl::StrAppend(&report, "After ", flags.ticks, " ticks in ", world, ":\n");
  int predicted = 0, refused = 0;
  for (Bot& bot : bots) {
    SLOTSTORE_RETURN_IF_ERROR(
        CheckMirror(primary, {bot.player()}, bot.mirror(), bot.interest(), report));
    predicted += bot.bombs_predicted();
    refused += bot.bombs_refused();
  }
  SLOTSTORE_RETURN_IF_ERROR(CheckMirror(primary, "the spectator", spectator, {}, report));
  SLOTSTORE_RETURN_IF_ERROR(CheckReplica(primary, replica, report));
  absl::StrAppend(&report, "  ", predicted, " bombs were predicted, and ", refused,
                  " of them taken back for lack of gold\n");
  if (!terminal) std::cout << world << "\n" << Draw(spectator, bots.front(), false) << "\n";
  // A savegame would keep the inputs, with no session left to end them.
  for (Bot& bot : bots) SLOTSTORE_RETURN_IF_ERROR(bot.Leave());
  return CheckReferences(primary);
}

absl::Status Play(const Flags& flags, std::string& report) {
  const Client server(flags.primary, {.timeout = kPatience, .connect_timeout = kPatience});
  SLOTSTORE_ASSIGN_OR_RETURN(const Client first, server.CreateWorld("arena"));
  SLOTSTORE_ASSIGN_OR_RETURN(const Client second, server.CreateWorld("arena-resumed"));
  if (isatty(STDOUT_FILENO) != 0) std::cout << "\033[2J";
  SLOTSTORE_RETURN_IF_ERROR(PlayHalf(flags, first.world(), /*resumed=*/false, report));
  SLOTSTORE_RETURN_IF_ERROR(first.Save(flags.savegame).status());
  SLOTSTORE_RETURN_IF_ERROR(second.Load(flags.savegame).status());
  SLOTSTORE_RETURN_IF_ERROR(CheckResumed(first, second, report));
  return PlayHalf(flags, second.world(), /*resumed=*/true, report);
}

}  // namespace
}  // namespace arena

int main(int argc, char** argv) {
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  const std::vector<std::string> words(argv + 1, argv + argc);
  if (words.size() == 2 && words[0] == "--host") {
    const absl::Status status =
        arena::Host(arena::Connect(words[1], "default"), std::random_device()());
    std::cerr << "error: " << status.message() << "\n";
    return 1;
  }
  const auto flags = arena::ParseFlags(words);
  if (!flags) {
    std::cerr << "usage: slotstore-arena PRIMARY REPLICA SAVEGAME [--ticks N] [--seed N]\n"
                 "       slotstore-arena --host SERVER\n";
    return 2;
  }
  std::string report;  // kept for the end, since each frame is drawn over the whole terminal
  const absl::Status status = arena::Play(*flags, report);
  std::cout << report << (status.ok() ? "All agree.\n" : "") << std::flush;
  if (!status.ok()) std::cerr << "error: " << status.message() << "\n";
  return status.ok() ? 0 : 1;
}
