// Editing a document in place.
//
// Every edit is atomic: after an error the document is as it was. The result and the error depend
// only on the document and the edit, unless the store runs out of tokens or of the room that
// Store::LimitGrowth left it. The cost follows the edit and the values that it copies or discards,
// not the rest of the document. `document` may come to hold a different token.
#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "slotstore/core/json/value.h"

namespace slotstore::json {

namespace internal {
class Journal;
}

// What a patch displaced. Dropping it makes the patch final. It must not outlive the Store.
class Undo {
 public:
  Undo();
  Undo(Undo&&) noexcept;
  Undo& operator=(Undo&&) noexcept;
  ~Undo();

  // Restores the document exactly, its token and key order included, and cannot fail. Later edits
  // of the document must have been reverted first. Does nothing on an empty Undo.
  void Revert(Value& document) &&;

 private:
  friend struct internal::Access;

  std::unique_ptr<internal::Journal> journal_;
};

struct Patched {
  Undo undo;
  size_t text_bytes = 0;  // the document's TextBytes() now
  // With a `tracked_key`: the JSON text of each value that came to stand, or ceased to stand, under
  // that key anywhere in the document. It lets an index follow without reading the document again.
  std::vector<std::string> tracked_added;
  std::vector<std::string> tracked_removed;
};

// JSON Patch (RFC 6902). `text_bytes` is the document's TextBytes(), which the caller carries from
// one patch to the next. INVALID_PATCH, INVALID_POINTER, POINTER_NOT_FOUND or PATCH_TEST_FAILED;
// LIMIT_EXCEEDED if an operation would take the document past limits::kDocumentDepth or
// limits::kDocumentBytes, or if the patch copies more than limits::kDocumentBytes in all.
absl::StatusOr<Patched> ApplyPatch(Value& document, size_t text_bytes, std::string_view patch,
                                   std::string_view tracked_key = {});

// JSON Merge Patch (RFC 7396), likewise. INVALID_PATCH or LIMIT_EXCEEDED.
absl::StatusOr<Patched> ApplyMergePatch(Value& document, size_t text_bytes, std::string_view patch,
                                        std::string_view tracked_key = {});

// Single operations of JSON Patch, final at once. They insert a copy of `value`, which may be from
// any store, so no cycle can form. The depth is limited; the document's size is not known to them.
absl::Status Add(Value& document, std::string_view pointer, View value);
absl::Status Replace(Value& document, std::string_view pointer, View value);
absl::Status Remove(Value& document, std::string_view pointer);

}  // namespace slotstore::json
