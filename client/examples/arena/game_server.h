#pragma once

#include <random>

#include "records.h"
#include "slotstore/client/mirror.h"
#include "slotstore/client/pool_pusher.h"
#include "slotstore/client/session.h"

namespace arena {

// The authority. It simulates fighters and sparks in embedded pools, and pushes them to the store.
class GameServer {
 public:
  GameServer(slotstore::Session session, uint32_t seed);

  // Call one of these first: for an empty world, or for one that was loaded from a savegame.
  absl::Status Start();
  absl::Status Resume();

  absl::Status Tick();
  // Keeps the loot on the ground from expiring, so that the world stands still.
  absl::Status Pause();

 private:
  void BurnFuses(slotstore::Batch& batch);
  void MoveFighters(slotstore::Batch& batch);
  void SpawnFighters(slotstore::Batch& batch);
  absl::Status PickUpLoot();
  const Input* InputOf(const Fighter& fighter) const;
  int Roll(int sides) { return static_cast<int>(random_() % sides); }

  slotstore::Session session_;
  slotstore::Mirror mirror_;
  slotstore::Pool<Fighter> fighters_;
  slotstore::Pool<Spark> sparks_;
  slotstore::PoolPusher<Fighter> fighter_pusher_;
  slotstore::PoolPusher<Spark> spark_pusher_;
  std::mt19937 random_;
};

}  // namespace arena
