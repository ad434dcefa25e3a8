// The two patch formats. `patch` is a value that was parsed for this call alone: parts of it
// become parts of the document.
#pragma once

#include <absl/status/status.h>

#include "slotstore/core/json/internal/editing/editor.h"

namespace slotstore::json::internal {

absl::Status RunJsonPatch(Editor& editor, Token patch);
absl::Status RunMergePatch(Editor& editor, Token patch);

}  // namespace slotstore::json::internal
