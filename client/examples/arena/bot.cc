#include "bot.h"

namespace arena {
namespace {

using slotstore::Query;

constexpr int kBombRange = 12;

}  // namespace

Query Richest() { return Query("purses").OrderBy("gold", slotstore::kDescending).Limit(3); }

Bot::Bot(slotstore::Session session, char player, uint32_t seed)
    : session_(std::move(session)),
      mirror_(session_.client(),
              {.tick = std::chrono::milliseconds(50),
               .topics = {"chat"},
               .events_only = true,
               .on_event = [this](const slotstore::Event& event) { chat_ = event.value; }}),
      input_{.player = player, .goal = {kWidth / 2, kHeight / 2}},
      random_(seed + player) {}

absl::Status Bot::Join() {
  const slotstore::Client& client = session_.client();
  // The purse outlasts the session, and is found again by name.
  const std::string name = std::string("purse/") + player();
  absl::StatusOr<slotstore::AnyHandle> purse = client.Find(name);
  if (slotstore::ReasonOf(purse.status()) == slotstore::Reason::kNameNotFound)
    purse = client.Create("purses", Purse{player(), 2 * kBombPrice}, {.name = name});
  SLOTSTORE_RETURN_IF_ERROR(purse.status());
  input_.purse = purse->As<Purse>();

  slotstore::Batch batch;
  const size_t input =
      batch.Create("inputs", input_, {.owner = session_.id(), .destroy_with_owner = true});
  const size_t bomb = batch.Reserve("bombs", 1);
  SLOTSTORE_ASSIGN_OR_RETURN(const auto result, client.Commit(std::move(batch)));
  input_handle_ = result.handles[input].As<Input>();
  next_bomb_ = result.handles[bomb].As<Bomb>();
  reserved_at_ = result.revision;
  SLOTSTORE_RETURN_IF_ERROR(Follow({}));
  return mirror_.WaitFor(result.revision, kPatience);
}

absl::Status Bot::Tick() {
  mirror_.Poll();
  SLOTSTORE_RETURN_IF_ERROR(failure_);
  const auto fighters = mirror_.pool<Fighter>("fighters");
  Handle<Fighter> me;
  for (auto [handle, fighter] : fighters) {
    if (fighter.player == player()) me = handle;
  }
  if (!me) return Follow(me);

  const Fighter self =
      *fighters.Get(me);  // Select and Predict end the life of pointers into the mirror
  std::optional<Point> enemy;
  for (auto [handle, fighter] : fighters) {
    if (handle != me && Distance(fighter.at, self.at) <= kBombRange) enemy = fighter.at;
  }
  SLOTSTORE_RETURN_IF_ERROR(Follow(me));
  Steer(self.at);
  return enemy && random_() % 6 == 0 ? Throw(*enemy) : absl::OkStatus();
}

// The queries change only when the bot has a new fighter. The server follows that as it moves.
// Until the bot has one, it knows the pools and none of their objects.
absl::Status Bot::Follow(Handle<Fighter> me) {
  interest_.queries = {Query("fighters").Where("player == params.me", {{"me", input_.player}}),
                       Richest()};
  for (const char* pool : {"fighters", "sparks", "loot", "bombs"}) {
    interest_.queries.push_back(me ? Query(pool).Near(me, kSight).Margin(kMargin)
                                   : Query(pool).Where("false"));
  }
  return mirror_.Select(interest_);
}

// Towards the nearest loot in sight, or else the middle.
void Bot::Steer(Point from) {
  std::optional<Point> nearest;
  for (auto [handle, loot] : mirror_.pool<Loot>("loot")) {
    if (!loot.holder && (!nearest || Distance(from, loot.at) < Distance(from, *nearest)))
      nearest = loot.at;
  }
  const Point goal = nearest.value_or(Point{kWidth / 2, kHeight / 2});
  if (goal == input_.goal) return;
  input_.goal = goal;
  mirror_.async().Commit(std::move(slotstore::Batch().Update(input_handle_, input_)),
                         [this](const auto& result) { failure_.Update(result.status()); });
}

absl::Status Bot::Throw(Point at) {
  // A mirror that is behind the reservation may still hold the slot's last bomb.
  if (throwing_ || mirror_.revision() < reserved_at_) return absl::OkStatus();
  const Bomb bomb{.at = at, .fuse_ticks = 3};
  throwing_ = true;
  ++bombs_predicted_;
  slotstore::Batch batch;
  batch.Check(input_.purse, "gold >= params.price", {{"price", kBombPrice}});
  batch.Add(input_.purse, &Purse::gold, -kBombPrice);
  batch.Create("bombs", bomb, {.handle = next_bomb_});
  batch.Emit("chat", player() + std::string(": Catch!"));
  batch.Reserve("bombs", 1);
  const auto commit =
      mirror_.async().Commit(std::move(batch), [this](const auto& result) { Thrown(result); });
  return mirror_.Predict(next_bomb_, bomb, commit);
}

void Bot::Thrown(const absl::StatusOr<slotstore::CommitResult>& result) {
  throwing_ = false;
  if (result.ok()) {
    next_bomb_ = result->handles.back().As<Bomb>();
    reserved_at_ = result->revision;
  } else if (slotstore::ReasonOf(result.status()) == slotstore::Reason::kGuardFailed) {
    ++bombs_refused_;  // too poor; the handle stays reserved for the next try
  } else {
    failure_.Update(result.status());
  }
}

}  // namespace arena
