#pragma once

#include <random>

#include "records.h"
#include "slotstore/client/mirror.h"
#include "slotstore/client/session.h"

namespace arena {

// The leaderboard.
slotstore::Query Richest();

// A player, who knows only what its own mirror shows.
class Bot {
 public:
  Bot(slotstore::Session session, char player, uint32_t seed);
  Bot(const Bot&) = delete;

  absl::Status Join();
  absl::Status Tick();
  absl::Status Leave() { return session_.Close(); }

  char player() const { return static_cast<char>(input_.player); }
  slotstore::Mirror& mirror() { return mirror_; }
  const slotstore::Interest& interest() const { return interest_; }
  // The last line that it has heard.
  const std::string& chat() const { return chat_; }
  int bombs_predicted() const { return bombs_predicted_; }
  int bombs_refused() const { return bombs_refused_; }

 private:
  absl::Status Follow(Handle<Fighter> me);
  void Steer(Point from);
  absl::Status Throw(Point at);
  void Thrown(const absl::StatusOr<slotstore::CommitResult>& result);

  slotstore::Session session_;
  slotstore::Interest interest_{.topics = {"chat"}, .events_only = true};
  std::string chat_;
  slotstore::Mirror mirror_;
  Input input_;
  Handle<Input> input_handle_;
  Handle<Bomb> next_bomb_;    // reserved
  uint64_t reserved_at_ = 0;  // the revision that reserved it
  bool throwing_ = false;
  absl::Status failure_;  // of a commit
  int bombs_predicted_ = 0;
  int bombs_refused_ = 0;
  std::mt19937 random_;
};

}  // namespace arena
