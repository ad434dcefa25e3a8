// Asking what happened in a world, and bringing its past back. To read the past, use Client::At,
// and to play it, MirrorOptions::replay.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/client/client.h"
#include "slotstore/v1/history.pb.h"

namespace slotstore {

struct HistoryOptions {
  std::optional<Moment> since;  // by default the oldest revision that is kept
  // These two are as in GetOptions.
  bool json = false;
  bool record_json = false;
};

struct DiffOptions {
  std::optional<Moment> after;  // by default the present
  std::string pool;             // compares only this pool
  AnyHandle handle;             // compares only this object
};

struct RewindOptions {
  // These three are as in LoadOptions. Without `migrate`, the pools get back their old types too.
  bool migrate = false;
  bool keep_expiry_times = false;
  bool allow_duplicates = false;
};

struct RestoreOptions {
  // Also restores the objects that are dead by now and that the chosen ones referred to or would
  // have cascaded to, and so on from those.
  bool deep = false;
  // These two are as in LoadOptions.
  bool keep_expiry_times = false;
  bool allow_duplicates = false;
};

// The history of one client's world. It keeps a copy of that client, and may be used from any
// number of threads. history.proto explains the messages' fields.
//
// Beside the errors that Client lists, every call fails with HISTORY_UNAVAILABLE beyond what the
// server keeps, and with INVALID_REQUEST on a local client. The calls that take a function give it
// the answer piece by piece, oldest first, and stop with its error if it returns one.
class History {
 public:
  template <typename Item>
  using Take = std::function<absl::Status(const Item&)>;

  explicit History(Client client) : client_(std::move(client)) {}

  // Returns the first and the last revision that can be read.
  absl::StatusOr<v1::DescribeHistoryResponse> Describe() const;

  // Gives the time, author and size of each revision after `after`, up to the present one.
  absl::Status ForEachRevision(const std::optional<Moment>& after,
                               const Take<v1::RevisionSummary>& take) const;

  // Gives what each revision did to an object, alive or not, with the cascade or expiry that ended
  // it. For a name it follows whichever objects had that name. Fails with INVALID_HANDLE if the
  // handle is null.
  absl::Status ForEachChange(Target target, const HistoryOptions& options,
                             const Take<v1::ObjectChange>& take) const;

  // Gives what differs between two revisions, field by field, a page at a time. Fails with
  // HISTORY_CHANGED if the world had different history ids at the two.
  absl::Status Diff(const Moment& before, const DiffOptions& options,
                    const Take<v1::DiffResponse>& take) const;

  // Rolls the whole world back, as one new revision. The revisions that this undoes can still be
  // read, and the handles that they issued stay stale. It returns and fails as Client::Load does
  // with LoadMode::kRollback. If the world gets a new history id, go on with client().
  absl::StatusOr<LoadResult> Rewind(const Moment& to, const RewindOptions& options = {}) const;

  // Brings objects back as they were at a moment, as one revision, converted to their pools'
  // present types. One that is dead gets a new handle, and one that is alive gets its old value.
  // Returns each object's handle then and now. Restoring a dead object twice makes two.
  //
  // Fails as Client::Get does if an object did not exist then, with STALE_HANDLE if one has a
  // reference with a policy to an object that stays dead, with HISTORY_CHANGED if the world had
  // another history id then, and otherwise as a merge with LoadOptions::migrate does.
  absl::StatusOr<LoadResult> Restore(const std::vector<Target>& objects, const Moment& from,
                                     const RestoreOptions& options = {}) const;

  const Client& client() const { return client_; }

 private:
  absl::StatusOr<LoadResult> LoadFromPast(v1::LoadRequest request) const;

  Client client_;
};

}  // namespace slotstore
