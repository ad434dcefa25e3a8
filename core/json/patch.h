// Editing a JSON document in place.
//
// Every edit is atomic: after an error the document is as it was. The result and the error depend
// only on the document and the edit, unless the store runs out of tokens or of the room that
// Store::LimitGrowth left it. Either of those fails with LIMIT_EXCEEDED. Every edit fails with
// INVALID_VALUE if `document` is an empty Value.
//
// The cost follows the edit and the values that it copies or discards, not the rest of the
// document. An edit that replaces the whole document gives `document` a different token, and copies
// of that Value keep the old one. No other thread may read the document during an edit, even in a
// shared store.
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

// The means to take back one patch. It keeps alive the values that the patch replaced or removed,
// and must not outlive their Store.
class Undo {
 public:
  // Makes an empty Undo, which reverts nothing.
  Undo();

  // Moving leaves the source empty. Destroying an Undo, or assigning to it, makes its patch final.
  Undo(Undo&&) noexcept;
  Undo& operator=(Undo&&) noexcept;
  ~Undo();

  // Restores `document`, which must be the one that was patched, exactly as it was, with its token
  // and the order of its keys. Later edits of the document must have been reverted first. It cannot
  // fail, and does nothing on an empty Undo.
  void Revert(Value& document) &&;

 private:
  friend struct internal::Access;

  std::unique_ptr<internal::Journal> journal_;
};

// The result of a patch that succeeded.
struct Patched {
  Undo undo;
  size_t text_bytes = 0;  // the document's TextBytes() now
  // With a `tracked_key`: the JSON text of each value that came to stand, or ceased to stand, under
  // that key anywhere in the document. It lets an index follow without reading the document again.
  std::vector<std::string> tracked_added;
  std::vector<std::string> tracked_removed;
};

// Applies `patch`, the text of a JSON Patch (RFC 6902), to `document`. `text_bytes` must be the
// document's TextBytes(), which the caller carries from one patch to the next so that no patch has
// to measure the whole document. Returns the new size and an Undo; see Patched for `tracked_key`.
//
// Fails with INVALID_PATCH if the patch is malformed, removes the whole document or moves a value
// into itself, with INVALID_POINTER if a path is malformed, with POINTER_NOT_FOUND if a path leads
// nowhere, and with PATCH_TEST_FAILED if a `test` does not hold. Fails with LIMIT_EXCEEDED if an
// operation would take the document past limits::kDocumentDepth or limits::kDocumentBytes, or if
// the patch copies more than limits::kDocumentBytes in all.
absl::StatusOr<Patched> ApplyPatch(Value& document, size_t text_bytes, std::string_view patch,
                                   std::string_view tracked_key = {});

// Applies `patch`, the text of a JSON Merge Patch (RFC 7396), to `document`. The other arguments
// and the result are as for ApplyPatch. Fails with INVALID_PATCH if the patch is not JSON, and with
// LIMIT_EXCEEDED if the patch or the document would be too deep or too large.
absl::StatusOr<Patched> ApplyMergePatch(Value& document, size_t text_bytes, std::string_view patch,
                                        std::string_view tracked_key = {});

// Inserts a copy of `value` at `pointer`, as JSON Patch's `add` does, with no Undo. The value may
// come from any store, and since it is copied no cycle can form.
//
// Fails with INVALID_VALUE if `value` is invalid, with INVALID_POINTER if the pointer is malformed,
// with POINTER_NOT_FOUND if the document has no such place, and with LIMIT_EXCEEDED if the document
// would be deeper than limits::kDocumentDepth. The size of the whole document is not checked.
absl::Status Add(Value& document, std::string_view pointer, View value);

// Replaces the value at `pointer` with a copy of `value`, with no Undo. Fails as Add does, and with
// POINTER_NOT_FOUND if there is no value to replace.
absl::Status Replace(Value& document, std::string_view pointer, View value);

// Removes the value at `pointer`, with no Undo. Fails with INVALID_POINTER if the pointer is
// malformed, with POINTER_NOT_FOUND if nothing is there, and with INVALID_PATCH if it names the
// whole document.
absl::Status Remove(Value& document, std::string_view pointer);

}  // namespace slotstore::json
