#pragma once

#include <limits>
#include <random>
#include <set>

#include "records.h"
#include "slotstore/client/mirror.h"
#include "slotstore/client/pool_pusher.h"
#include "slotstore/client/session.h"

namespace arena {

// The numbers that set the game's pace. The defaults suit a few seconds of play among bots.
struct Balance {
  int hp = 2;
  int ticks_per_fuse_tick = 1;
  int ticks_per_loot = 2;  // on average
  std::chrono::seconds loot_ttl{2};
  int max_carried_loot = std::numeric_limits<int>::max();  // which a fighter drops when it dies
  int max_gold = 20;
  int max_gold_after_death = 20;
};

// The authority. It simulates fighters and sparks in embedded pools, and pushes them to the store.
class GameServer {
 public:
  GameServer(slotstore::Session session, uint32_t seed, const Balance& balance = {});

  // Call one of these first: for an empty world, or for one that was loaded from a savegame.
  absl::Status Start();
  absl::Status Resume();

  absl::Status Tick();
  // Keeps the loot on the ground from expiring, so that the world stands still.
  absl::Status Pause();

 private:
  absl::Status ChargeForBombs();
  void OpenAndCloseGuestPurses(slotstore::Batch& batch);
  void BurnFuses(slotstore::Batch& batch);
  void MoveFighters(slotstore::Batch& batch);
  void SpawnFighters(slotstore::Batch& batch);
  absl::Status PickUpLoot();
  const Input* InputOf(int64_t player) const;
  Handle<Purse> PurseOf(int64_t player) const;
  int LootCarriedBy(Handle<Fighter> fighter) const;
  int Roll(int sides) { return static_cast<int>(random_() % sides); }

  Balance balance_;
  int64_t ticks_ = 0;
  std::set<int64_t> known_guests_;
  slotstore::Session session_;
  slotstore::Mirror mirror_;
  slotstore::Pool<Fighter> fighters_;
  slotstore::Pool<Spark> sparks_;
  slotstore::PoolPusher<Fighter> fighter_pusher_;
  slotstore::PoolPusher<Spark> spark_pusher_;
  std::mt19937 random_;
};

}  // namespace arena
