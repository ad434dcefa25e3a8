#include "game_server.h"

#include <set>

namespace arena {
namespace {

using slotstore::Batch;
using slotstore::FixedPool;

constexpr uint32_t kMaxFighters = 26, kMaxSparks = 8192;
constexpr int kBlastRadius = 3, kSparksPerBomb = 400;
constexpr int kLootGold = 4;
// How far a guest's fighter may have walked on by the time that its bomb arrives.
constexpr int kGuestReach = 4;

slotstore::PoolSpec WithId(slotstore::PoolSpec pool, uint8_t id) {
  pool.id = id;
  return pool;
}

// Loot on the ground can expire between a look at the mirror and the commit.
absl::Status CommitUnlessExpired(const slotstore::Client& client, Batch batch) {
  const absl::Status status = client.Commit(std::move(batch)).status();
  return slotstore::ReasonOf(status) == slotstore::Reason::kStaleHandle ? absl::OkStatus() : status;
}

}  // namespace

GameServer::GameServer(slotstore::Session session, uint32_t seed, const Balance& balance)
    : balance_(balance),
      session_(std::move(session)),
      mirror_(session_.client()),
      fighters_({.id = 1, .max_objects = kMaxFighters}),
      sparks_({.id = 2, .max_objects = kMaxSparks}),
      fighter_pusher_(session_.client(), "fighters", {.owner = session_.id()}),
      spark_pusher_(session_.client(), "sparks"),
      random_(seed) {}

absl::Status GameServer::Start() {
  Batch batch;
  batch.CreatePool(WithId(FixedPool<Fighter>("fighters"), fighters_.id()));
  batch.CreatePool(WithId(FixedPool<Spark>("sparks"), sparks_.id()));
  // A fighter takes along whatever it still holds when it is destroyed.
  batch.CreatePool(FixedPool<Loot>("loot", slotstore::v1::ON_DESTROY_CASCADE));
  batch.CreatePool(FixedPool<Bomb>("bombs"));
  batch.CreatePool(FixedPool<Purse>("purses"));
  batch.CreatePool(FixedPool<Input>("inputs"));
  for (const char* pool : {"fighters", "sparks", "loot", "bombs"})
    batch.CreateIndex(pool, {"map", {"at.x", "at.y"}, slotstore::IndexKind::kSpatial});
  batch.CreateIndex("purses", {"richest", {"gold"}});
  return session_.client().Commit(std::move(batch)).status();
}

absl::Status GameServer::Resume() {
  SLOTSTORE_RETURN_IF_ERROR(fighter_pusher_.Pull(fighters_));
  return spark_pusher_.Pull(sparks_);
}

absl::Status GameServer::Tick() {
  SLOTSTORE_RETURN_IF_ERROR(mirror_.Sync(kPatience));
  ++ticks_;
  SLOTSTORE_RETURN_IF_ERROR(ChargeForBombs());
  Batch batch;
  OpenAndCloseGuestPurses(batch);
  BurnFuses(batch);
  MoveFighters(batch);
  SpawnFighters(batch);
  if (Roll(balance_.ticks_per_loot) == 0) {
    const Point at{Roll(kWidth), Roll(kHeight)};
    batch.Create("loot", Loot{.at = at}, {.ttl = balance_.loot_ttl});
  }
  SLOTSTORE_RETURN_IF_ERROR(fighter_pusher_.Stage(fighters_, batch));
  SLOTSTORE_RETURN_IF_ERROR(spark_pusher_.Stage(sparks_, batch));
  SLOTSTORE_RETURN_IF_ERROR(session_.client().Commit(std::move(batch)).status());
  fighter_pusher_.Committed();
  spark_pusher_.Committed();
  return PickUpLoot();
}

absl::Status GameServer::Pause() {
  SLOTSTORE_RETURN_IF_ERROR(mirror_.Sync(kPatience));
  for (auto [handle, loot] : mirror_.pool<Loot>("loot")) {
    if (loot.holder) continue;
    Batch batch;
    batch.Set(handle, {.ttl = std::chrono::seconds(0)});
    SLOTSTORE_RETURN_IF_ERROR(CommitUnlessExpired(session_.client(), std::move(batch)));
  }
  return absl::OkStatus();
}

// Lights each new bomb of a guest who is near it and can pay, and removes the others.
absl::Status GameServer::ChargeForBombs() {
  for (auto [handle, bomb] : mirror_.pool<Bomb>("bombs")) {
    if (bomb.unpaid_by == 0) continue;
    const Handle<Purse> purse = PurseOf(bomb.unpaid_by);
    bool in_reach = false;
    for (auto [dropper, fighter] : fighters_)
      in_reach |= fighter.player == bomb.unpaid_by && Distance(fighter.at, bomb.at) <= kGuestReach;
    Batch batch;
    if (in_reach && purse && mirror_.Get(purse)->gold >= kBombPrice) {
      batch.Add(purse, &Purse::gold, -kBombPrice);
      // Freeing the name lets the guest drop another.
      batch.Update(handle, {bomb.at, bomb.fuse_ticks}).Rename(handle, "");
    } else {
      batch.Destroy(handle);
    }
    SLOTSTORE_RETURN_IF_ERROR(session_.client().Commit(std::move(batch)).status());
  }
  return absl::OkStatus();
}

void GameServer::OpenAndCloseGuestPurses(Batch& batch) {
  for (auto [handle, input] : mirror_.pool<Input>("inputs")) {
    if (!IsGuest(input.player) || PurseOf(input.player)) continue;
    // Leaving and joining again must not be a way to get gold.
    const int gold = known_guests_.insert(input.player).second ? 2 * kBombPrice : 0;
    batch.Create("purses", Purse{static_cast<int32_t>(input.player), gold});
  }
  for (auto [handle, purse] : mirror_.pool<Purse>("purses")) {
    if (IsGuest(purse.player) && InputOf(purse.player) == nullptr) batch.Destroy(handle);
  }
}

void GameServer::BurnFuses(Batch& batch) {
  for (auto [handle, spark] : sparks_) {
    if (--spark.ticks_left == 0) sparks_.Destroy(handle);
  }
  if (ticks_ % balance_.ticks_per_fuse_tick != 0) return;
  for (auto [handle, bomb] : mirror_.pool<Bomb>("bombs")) {
    if (bomb.unpaid_by != 0) continue;
    if (bomb.fuse_ticks > 0) {
      batch.Update(handle, {bomb.at, bomb.fuse_ticks - 1});
      continue;
    }
    batch.Destroy(handle);
    for (auto [victim, fighter] : fighters_)
      fighter.hp -= Distance(fighter.at, bomb.at) <= kBlastRadius;
    for (int i = 0; i < kSparksPerBomb && sparks_.size() < kMaxSparks; ++i) {
      const auto spread = [&] { return Roll(kBlastRadius + 1) - Roll(kBlastRadius + 1); };
      std::ignore =
          sparks_.Create({OnMap(bomb.at.x + spread(), bomb.at.y + spread()), 1 + Roll(5)});
    }
  }
}

void GameServer::MoveFighters(Batch& batch) {
  for (auto [handle, fighter] : fighters_) {
    if (const Input* input = InputOf(fighter.player); input == nullptr) {
      fighters_.Destroy(handle);  // its player has left, and the cascade takes its loot
    } else if (fighter.hp > 0) {
      fighter.at = OnMap(fighter.at.x + std::clamp(input->goal.x - fighter.at.x, -1, 1),
                         fighter.at.y + std::clamp(input->goal.y - fighter.at.y, -1, 1));
    } else {
      for (auto [item, loot] : mirror_.pool<Loot>("loot")) {
        if (loot.holder != handle) continue;
        const Point at = OnMap(fighter.at.x + Roll(7) - 3, fighter.at.y + Roll(3) - 1);
        batch.Update(item, {.at = at}).Set(item, {.ttl = balance_.loot_ttl});
      }
      if (const Handle<Purse> purse = PurseOf(fighter.player))
        batch.Add(purse, &Purse::gold, 0, {.max = balance_.max_gold_after_death, .clamp = true});
      fighters_.Destroy(handle);
    }
  }
}

void GameServer::SpawnFighters(Batch& batch) {
  std::set<int64_t> fighting;
  for (auto [handle, fighter] : fighters_) fighting.insert(fighter.player);
  for (auto [handle, input] : mirror_.pool<Input>("inputs")) {
    if (fighting.contains(input.player)) continue;
    const Handle<Fighter> born = fighters_.Create(
        {static_cast<int32_t>(input.player), balance_.hp, {Roll(kWidth), Roll(kHeight)}});
    if (born) batch.Create("loot", Loot{.holder = born});
  }
}

absl::Status GameServer::PickUpLoot() {
  for (auto [item, loot] : mirror_.pool<Loot>("loot")) {
    for (auto [handle, fighter] : fighters_) {
      if (loot.holder || Distance(fighter.at, loot.at) > 1) continue;
      const Handle<Purse> purse = PurseOf(fighter.player);
      if (!purse) continue;  // a guest's reaches the mirror a tick after its fighter is born
      Batch batch;
      if (LootCarriedBy(handle) < balance_.max_carried_loot) {
        batch.Update(item, {.holder = handle}).Set(item, {.ttl = std::chrono::seconds(0)});
      } else {
        batch.Destroy(item);
      }
      batch.Add(purse, &Purse::gold, kLootGold, {.max = balance_.max_gold, .clamp = true});
      SLOTSTORE_RETURN_IF_ERROR(CommitUnlessExpired(session_.client(), std::move(batch)));
      break;
    }
  }
  return absl::OkStatus();
}

const Input* GameServer::InputOf(int64_t player) const {
  for (auto [handle, input] : mirror_.pool<Input>("inputs")) {
    if (input.player == player) return &input;
  }
  return nullptr;
}

Handle<Purse> GameServer::PurseOf(int64_t player) const {
  for (auto [handle, purse] : mirror_.pool<Purse>("purses")) {
    if (purse.player == player) return handle;
  }
  return {};
}

int GameServer::LootCarriedBy(Handle<Fighter> fighter) const {
  int count = 0;
  for (auto [handle, loot] : mirror_.pool<Loot>("loot")) count += loot.holder == fighter;
  return count;
}

}  // namespace arena
