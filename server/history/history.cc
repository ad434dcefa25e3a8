#include "slotstore/server/history/history.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

constexpr auto kIdleCopyLife = std::chrono::seconds(60);
// One for each side of a diff.
constexpr ptrdiff_t kIdleCopies = 2;
// Of a reader's way to its moment, before other work gets a turn.
constexpr int kStepsPerTurn = 16;
constexpr auto kLongestTurn = std::chrono::milliseconds(500);
constexpr auto kLongestWaitForMemory = std::chrono::seconds(3);

}  // namespace

History::OfWorld& History::EntryOf(const WorldPtr& world) {
  OfWorld& entry = worlds_[world->id()];
  entry.used = catalog_.host().runtime.Now();
  return entry;
}

std::shared_ptr<Checkpoints> History::CheckpointsOf(const WorldPtr& world) {
  const RecordSource source = RecordSource::Of(catalog_.host().journal, log_writer_.data());
  const MutexLock lock(mutex_);
  OfWorld& entry = EntryOf(world);
  // After a full resync, a replica's world of the same id is another, with other files.
  if (entry.present.lock() != world || entry.checkpoints->source().series != source.series) {
    Evict(entry, [](const Copy&) { return true; });
    entry = {.present = world,
             .checkpoints = std::make_shared<Checkpoints>(source, *world),
             .used = entry.used};
  }
  return entry.checkpoints;
}

absl::StatusOr<std::shared_ptr<PastWorld>> History::Lend(const Wanted& wanted) {
  std::shared_ptr<Checkpoints> checkpoints = CheckpointsOf(wanted.present.world);
  const MutexLock lock(mutex_);
  OfWorld& entry = EntryOf(wanted.present.world);
  if (!wanted.player && entry.used < entry.seeking_until) return nullptr;
  Evict(entry, [](const Copy& copy) { return copy.world->failed(); });

  SLOTSTORE_RETURN_IF_ERROR(CheckRoom(entry, wanted));

  Copy* best = nullptr;
  for (Copy& copy : entry.copies) {
    const PastWorld& past = *copy.world;
    if (past.for_players() == wanted.player.has_value() && copy.idle() && !wanted.afresh &&
        !past.failed() && wanted.until.Includes(past.revision(), past.unix_ms()) &&
        past.revision() + 1 >= wanted.checkpoint.revision &&
        (best == nullptr || past.revision() > best->world->revision()))
      best = &copy;
  }
  if (best == nullptr) {
    KeepIdleCopies(entry, kIdleCopies - 1);
    best = &entry.copies.emplace_back();
    best->world = std::make_shared<PastWorld>(catalog_.host(), std::move(checkpoints),
                                              wanted.checkpoint, wanted.player.has_value());
    best->used = entry.used;
  }
  best->lent = true;
  best->player = wanted.player.value_or("");
  return best->world;
}

absl::Status History::CheckRoom(const OfWorld& entry, const Wanted& wanted) {
  const auto is_at_limit = [&](size_t most_copies, size_t most_bytes, bool own_only) {
    size_t copies = 0;
    size_t bytes = 0;
    for (const Copy& copy : entry.copies) {
      if (copy.idle() || copy.world->for_players() != wanted.player.has_value() ||
          (own_only && copy.player != wanted.player))
        continue;
      ++copies;
      // One that is still being built will be about as large as the present.
      bytes += std::max(copy.world->memory_bytes(), wanted.present.memory_bytes);
    }
    return copies >= most_copies && bytes >= most_bytes;
  };
  const bool of_player =
      wanted.player &&
      is_at_limit(limits::kPastCopiesOfPlayer, limits::kPastCopiesOfPlayerBytes, /*own_only=*/true);
  if (!of_player && !is_at_limit(limits::kPastCopies, limits::kPastCopiesBytes, /*own_only=*/false))
    return absl::OkStatus();
  return Error(Reason::kLimitExceeded, of_player ? "this player has" : "there are",
               " too many reads of the past of world ", Quote(wanted.present.world->name()),
               " going on already");
}

void History::TakeBack(const WorldPtr& world, const PastWorld& past) {
  const MutexLock lock(mutex_);
  OfWorld& entry = EntryOf(world);
  for (Copy& copy : entry.copies) {
    if (copy.world.get() == &past) copy = {copy.world, entry.used, /*lent=*/false, copy.player};
  }
  KeepIdleCopies(entry, kIdleCopies);
}

void History::KeepIdleCopies(OfWorld& entry, ptrdiff_t count) {
  std::ranges::sort(entry.copies, {}, &Copy::used);
  ptrdiff_t spare = std::ranges::count_if(entry.copies, &Copy::idle) - count;
  Evict(entry, [&](const Copy&) { return spare-- > 0; });
}

void History::NoteSeeking(const WorldPtr& world, bool seeking) {
  const MutexLock lock(mutex_);
  OfWorld& entry = EntryOf(world);
  entry.seeking_until = seeking ? entry.used + kLongestTurn : Time();
}

void History::Evict(OfWorld& entry, absl::FunctionRef<bool(const Copy&)> unwanted) {
  for (Copy& copy : entry.copies) {
    if (copy.idle() && unwanted(copy))
      catalog_.host().runtime.workers().Post([freed = std::move(copy.world)] {});
  }
  std::erase_if(entry.copies, [](const Copy& copy) { return !copy.world; });
}

void History::Sweep() {
  const Time now = catalog_.host().runtime.Now();
  const size_t memory_left = catalog_.MemoryLeft().value_or(SIZE_MAX);
  const bool crowded = memory_left != SIZE_MAX && memory_bytes() > memory_left;
  const MutexLock lock(mutex_);
  for (auto each = worlds_.begin(); each != worlds_.end();) {
    OfWorld& entry = each->second;
    for (Copy& copy : entry.copies) {
      if (!copy.idle()) copy.used = now;
    }
    Evict(entry, [&](const Copy& copy) {
      return crowded || entry.present.expired() || copy.world->failed() ||
             now > copy.used + kIdleCopyLife;
    });
    const bool unused = entry.copies.empty() && now > entry.used + kIdleCopyLife;
    each = unused ? worlds_.erase(each) : std::next(each);
  }
}

size_t History::BytesOfCopies(bool counting_players) const {
  size_t bytes = 0;
  const MutexLock lock(mutex_);
  for (const auto& [id, entry] : worlds_) {
    for (const Copy& copy : entry.copies) {
      if (counting_players || !copy.world->for_players()) bytes += copy.world->memory_bytes();
    }
  }
  return bytes;
}

bool History::Fits(bool counting_players) {
  if (catalog_.MemoryLeft()) catalog_.MakeRoom(memory_bytes());
  const std::optional<size_t> left = catalog_.MemoryLeft();
  if (!left || memory_bytes() <= *left) return true;
  Sweep();
  return BytesOfCopies(counting_players) <= *left;
}

absl::Status PastReader::CheckMemory() const {
  if (history_.Fits(/*counting_players=*/player_.has_value())) return absl::OkStatus();
  return WithDetail(Error(Reason::kLimitExceeded,
                          "a copy of the past needs more memory than --max-memory leaves"),
                    kLimitDetail, "memory");
}

bool PastReader::WaitsForMemory() {
  if (player_ || history_.Fits(/*counting_players=*/true)) return false;
  const Time now = history_.catalog_.host().runtime.Now();
  if (!waits_for_memory_until_) waits_for_memory_until_ = now + kLongestWaitForMemory;
  return now < *waits_for_memory_until_;
}

void PastReader::GiveBack() {
  if (!past_) return;
  past_->NoteForWatchers(false);
  past_->Close();
  if (!player_ && !done_) history_.NoteSeeking(present_.world, false);
  history_.TakeBack(present_.world, *std::exchange(past_, nullptr));
}

absl::Status PastReader::Borrow() {
  if (player_ && present_.rules->empty()) {
    return Error(Reason::kPermissionDenied, "no pool of world ", Quote(present_.world->name()),
                 " has both a read rule and a history rule, so players may not see its past");
  }
  if (moment_.revision() > present_.revision) {
    return Error(Reason::kHistoryUnavailable, "world ", Quote(present_.world->name()),
                 " has only reached revision ", present_.revision);
  }
  const std::shared_ptr<Checkpoints> checkpoints = history_.CheckpointsOf(present_.world);
  until_ = Until::Of(moment_);
  until_.revision = std::min(until_.revision, present_.revision);
  if (moment_.kind_case() == v1::Moment::KIND_NOT_SET) {
    SLOTSTORE_ASSIGN_OR_RETURN(const WorldCheckpoint oldest, checkpoints->Oldest());
    until_.revision = std::min(until_.revision, oldest.revision);
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const WorldCheckpoint checkpoint, checkpoints->Find(until_));
  SLOTSTORE_ASSIGN_OR_RETURN(past_,
                             history_.Lend({present_, until_, checkpoint, player_, afresh_}));
  return absl::OkStatus();
}

absl::StatusOr<PastReader::Progress> PastReader::Seek() {
  if (done_) return Progress::kDone;
  if (!past_) SLOTSTORE_RETURN_IF_ERROR(Borrow());
  if (!past_ || WaitsForMemory()) return Progress::kWaiting;
  if (!player_) history_.NoteSeeking(present_.world, true);
  for (int step = 0; step < kStepsPerTurn; ++step) {
    const absl::StatusOr<PastWorld::Progress> progress = past_->Step(until_, present_);
    // The files that an older copy was reading may be gone, although a later checkpoint is not.
    if (ReasonOf(progress.status()) == Reason::kHistoryUnavailable &&
        !std::exchange(afresh_, true)) {
      GiveBack();
      return Progress::kWorking;
    }
    SLOTSTORE_RETURN_IF_ERROR(progress.status());
    if (*progress != PastWorld::Progress::kArrived) continue;
    if (!player_) history_.NoteSeeking(present_.world, false);
    done_ = true;
    SLOTSTORE_RETURN_IF_ERROR(CheckArrival());
    past_->Prepare(present_);
    break;
  }
  SLOTSTORE_RETURN_IF_ERROR(CheckMemory());
  return done_ ? Progress::kDone : Progress::kWorking;
}

absl::Status PastReader::CheckArrival() const {
  const uint64_t since = past_->current_since_unix_ms();
  if (!moment_.has_unix_ms() || (since != 0 && since <= moment_.unix_ms())) return absl::OkStatus();
  return Error(Reason::kHistoryUnavailable, "release 1.0 wrote the revisions up to ",
               past_->revision(), " without their times, so ask for one by its number");
}

absl::StatusOr<PastWorld::Progress> PastReader::Step(const Until& until) {
  SLOTSTORE_ASSIGN_OR_RETURN(const PastWorld::Progress progress, past_->Step(until, present_));
  SLOTSTORE_RETURN_IF_ERROR(CheckMemory());
  past_->Prepare(present_);
  return progress;
}

void PastReader::Update(Present present) {
  present_ = std::move(present);
  if (done_) past_->Prepare(present_);
}

absl::Status PastReader::CheckSameHistory() const {
  if (past_->hosted().history_id() == present_.history_id) return absl::OkStatus();
  return Error(Reason::kHistoryChanged, "at revision ", past_->revision(), " world ",
               Quote(present_.world->name()),
               " had another history id, so its handles were not those of today");
}

}  // namespace slotstore::internal
