#include "slotstore/server/log/replica_tracker.h"

#include <algorithm>

namespace slotstore::internal {

ReplicaTracker::Registration::Registration(ReplicaTracker& replica_tracker, std::string key,
                                           std::function<void()> wake)
    : replica_tracker_(replica_tracker),
      key_(std::move(key)),
      primary_epoch_(replica_tracker.journal_.primary_epoch()),
      wake_(std::move(wake)) {
  const MutexLock lock(replica_tracker_.mutex_);
  replica_tracker_.registrations_.push_back(this);
}

ReplicaTracker::Registration::~Registration() {
  const MutexLock lock(replica_tracker_.mutex_);
  std::erase(replica_tracker_.registrations_, this);
}

Horizon ReplicaTracker::Registration::horizon() const {
  const MutexLock lock(replica_tracker_.mutex_);
  return replica_tracker_.chosen_ == key_ ? Horizon::kStored : Horizon::kCommitted;
}

void ReplicaTracker::Registration::Acknowledge(uint64_t position, Time reached) {
  {
    const MutexLock lock(replica_tracker_.mutex_);
    replica_.acknowledged = std::max(replica_.acknowledged, position);
    replica_.reached = std::max(replica_.reached, reached);
    replica_.heard = std::chrono::steady_clock::now();
  }
  if (primary_epoch_ == replica_tracker_.journal_.primary_epoch())
    replica_tracker_.journal_.Acknowledge(key_, position);
}

void ReplicaTracker::Registration::SetResyncing(bool resyncing) {
  const MutexLock lock(replica_tracker_.mutex_);
  replica_.resyncing = resyncing;
}

void ReplicaTracker::Choose(const std::string& key) {
  const MutexLock lock(mutex_);
  if (std::exchange(chosen_, key) == key) return;
  for (const Registration* registration : registrations_) registration->wake_();
}

void ReplicaTracker::Require(const std::optional<std::string>& key) {
  {
    const MutexLock lock(mutex_);
    required_ = key;
  }
  journal_.RequireReplica(key);
  if (key) journal_.Acknowledge(*key, replicas()[*key].acknowledged);
}

bool ReplicaTracker::Stuck() const {
  const std::map<std::string, Replica> connected = replicas();
  const MutexLock lock(mutex_);
  return required_ && !connected.contains(*required_);
}

std::map<std::string, ReplicaTracker::Replica> ReplicaTracker::replicas() const {
  std::map<std::string, Replica> replicas;
  const MutexLock lock(mutex_);
  // A replica that has reconnected may still have its dead stream, which the newer one overwrites.
  for (const Registration* registration : registrations_) {
    if (registration->primary_epoch_ == journal_.primary_epoch())
      replicas[registration->key_] = registration->replica_;
  }
  return replicas;
}

bool ReplicaTracker::NoteOutdated(Time now) {
  const MutexLock lock(mutex_);
  outdated_lately_until_ = now + std::chrono::seconds(3);
  if (now < next_outdated_report_) return false;
  next_outdated_report_ = now + std::chrono::minutes(1);
  return true;
}

bool ReplicaTracker::RefusedOutdatedLately(Time now) const {
  const MutexLock lock(mutex_);
  return now < outdated_lately_until_;
}

}  // namespace slotstore::internal
