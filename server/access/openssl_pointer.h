#pragma once

#include <memory>

namespace slotstore::internal {

// Something of OpenSSL's, with the function that frees it.
template <typename Thing>
using Owned = std::unique_ptr<Thing, void (*)(Thing*)>;

}  // namespace slotstore::internal
