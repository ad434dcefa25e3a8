// A short game of creatures that move, spawn and die, played on a primary and watched by a mirror
// on each server. It fails unless everyone ends with the primary's digest.
//
//   slotstore-demo PRIMARY REPLICA
#include <iomanip>
#include <iostream>
#include <random>
#include <vector>

#include "slotstore/client/mirror.h"

namespace {

using slotstore::Client;
using slotstore::Handle;
using slotstore::Mirror;

struct Creature {
  float x, y;
  float dx, dy;
  int32_t hp;
};

constexpr int kTicks = 150;
constexpr int kSpawnTicks = 100;  // after which the population dies down, and leaves waste behind
constexpr int kSpawnsPerTick = 120;

class Game {
 public:
  explicit Game(Client server) : server_(std::move(server)) {}

  // One batch: everyone moves or dies, and some are born.
  absl::Status Tick(int tick) {
    slotstore::Batch batch;
    std::erase_if(creatures_, [&](auto& entry) {
      auto& [handle, creature] = entry;
      creature = {creature.x + creature.dx, creature.y + creature.dy, creature.dx, creature.dy,
                  creature.hp - 1};
      if (creature.hp > 0) {
        batch.Update(handle, creature);
      } else {
        batch.Destroy(handle);
      }
      return creature.hp <= 0;
    });
    std::vector<Creature> born(tick <= kSpawnTicks ? kSpawnsPerTick : 0);
    std::uniform_real_distribution<float> speed(-1, 1);
    for (Creature& creature : born) {
      creature = {0, 0, speed(random_), speed(random_), static_cast<int32_t>(10 + random_() % 60)};
      batch.Create("creatures", creature);
    }
    SLOTSTORE_ASSIGN_OR_RETURN(const slotstore::CommitResult result,
                               server_.Commit(std::move(batch)));
    for (size_t i = 0; i < born.size(); ++i)
      creatures_.emplace_back(result.handles[i].As<Creature>(), born[i]);
    return absl::OkStatus();
  }

  size_t population() const { return creatures_.size(); }

 private:
  Client server_;
  std::mt19937 random_{1};
  std::vector<std::pair<Handle<Creature>, Creature>> creatures_;
};

absl::StatusOr<bool> Play(const Client& primary, const Client& replica) {
  SLOTSTORE_RETURN_IF_ERROR(
      primary.CreatePool({"creatures", slotstore::FixedType<Creature>()}).status());
  size_t births = 0;
  size_t deaths = 0;
  Mirror near(primary,
              {.on_create = [&](auto&) { ++births; }, .on_destroy = [&](auto&) { ++deaths; }});
  Mirror far(replica);
  SLOTSTORE_RETURN_IF_ERROR(near.Sync());

  Game game(primary);
  for (int tick = 1; tick <= kTicks; ++tick) {
    SLOTSTORE_RETURN_IF_ERROR(game.Tick(tick));
    near.Poll();
    far.Poll();
    if (tick % 25 != 0) continue;
    std::cout << "tick " << std::setw(3) << tick << ": " << std::setw(4) << game.population()
              << " creatures; the mirrors see " << near.pool<Creature>("creatures").size()
              << " and " << far.pool<Creature>("creatures").size() << "\n";
  }

  SLOTSTORE_RETURN_IF_ERROR(primary.Compact().status());
  SLOTSTORE_ASSIGN_OR_RETURN(const auto truth, primary.Digest());
  const uint64_t revision = truth.header().revision();
  SLOTSTORE_ASSIGN_OR_RETURN(const auto copy, replica.WithMinRevision(revision).Digest());
  SLOTSTORE_RETURN_IF_ERROR(near.WaitFor(revision));
  SLOTSTORE_RETURN_IF_ERROR(far.WaitFor(revision));
  std::cout << "\n"
            << births << " were born and " << deaths << " died. At revision " << revision << ":\n"
            << "  primary                " << truth.digest() << "\n"
            << "  replica                " << copy.digest() << "\n"
            << "  mirror of the primary  " << near.Digest() << "\n"
            << "  mirror of the replica  " << far.Digest() << "\n";
  return copy.digest() == truth.digest() && near.Digest() == truth.digest() &&
         far.Digest() == truth.digest() && births - deaths == game.population();
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) {
    std::cerr << "usage: slotstore-demo PRIMARY REPLICA\n";
    return 2;
  }
  const absl::StatusOr<bool> agreed = Play(Client(argv[1]), Client(argv[2]));
  if (!agreed.ok()) std::cerr << "error: " << agreed.status().message() << "\n";
  if (agreed.ok()) std::cout << (*agreed ? "All agree.\n" : "THEY DISAGREE.\n");
  return agreed.value_or(false) ? 0 : 1;
}
