#include "slotstore/server/engine/roster.h"

#include <algorithm>

namespace slotstore::internal {

Roster::Seat::Seat(Roster& roster, std::string key, std::function<void()> wake)
    : roster_(roster),
      key_(std::move(key)),
      tenure_(roster.journal_.tenure()),
      wake_(std::move(wake)) {
  const std::lock_guard lock(roster_.mutex_);
  roster_.seats_.push_back(this);
}

Roster::Seat::~Seat() {
  const std::lock_guard lock(roster_.mutex_);
  std::erase(roster_.seats_, this);
}

Horizon Roster::Seat::horizon() const {
  const std::lock_guard lock(roster_.mutex_);
  return roster_.chosen_ == key_ ? Horizon::kStored : Horizon::kReleased;
}

void Roster::Seat::Acknowledge(uint64_t position) {
  {
    const std::lock_guard lock(roster_.mutex_);
    replica_.acknowledged = std::max(replica_.acknowledged, position);
    replica_.heard = std::chrono::steady_clock::now();
  }
  if (tenure_ == roster_.journal_.tenure()) roster_.journal_.Acknowledge(key_, position);
}

void Roster::Seat::SetResyncing(bool resyncing) {
  const std::lock_guard lock(roster_.mutex_);
  replica_.resyncing = resyncing;
}

void Roster::Choose(const std::string& key) {
  const std::lock_guard lock(mutex_);
  if (std::exchange(chosen_, key) == key) return;
  for (const Seat* seat : seats_) seat->wake_();
}

void Roster::Require(const std::optional<std::string>& key) {
  {
    const std::lock_guard lock(mutex_);
    required_ = key;
  }
  journal_.RequireReplica(key);
  if (key) journal_.Acknowledge(*key, replicas()[*key].acknowledged);
}

bool Roster::Stuck() const {
  const std::map<std::string, Replica> connected = replicas();
  const std::lock_guard lock(mutex_);
  return required_ && !connected.contains(*required_);
}

std::map<std::string, Roster::Replica> Roster::replicas() const {
  std::map<std::string, Replica> replicas;
  const std::lock_guard lock(mutex_);
  // A replica that has reconnected may still have its dead stream, which the newer one overwrites.
  for (const Seat* seat : seats_) {
    if (seat->tenure_ == journal_.tenure()) replicas[seat->key_] = seat->replica_;
  }
  return replicas;
}

}  // namespace slotstore::internal
