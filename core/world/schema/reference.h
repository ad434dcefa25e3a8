#pragma once

#include <string_view>
#include <vector>

#include <absl/functional/function_ref.h>

#include "slotstore/core/pool/handle.h"
#include "slotstore/v1/ref.pb.h"

namespace slotstore::internal {

// A handle inside a value. It is never null.
struct Reference {
  AnyHandle target;
  v1::OnDestroy policy;
};
using References = std::vector<Reference>;

// The member whose value is a reference, in JSON.
inline constexpr std::string_view kHandleKey = "$handle";

// Whether a reference must point at a live object.
inline bool IsStrict(v1::OnDestroy policy) { return policy > v1::ON_DESTROY_WEAK; }

// Gives the handle that a reference should hold instead, or null to remove the reference.
using Retarget = absl::FunctionRef<AnyHandle(const Reference&)>;

}  // namespace slotstore::internal
