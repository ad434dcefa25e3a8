#pragma once

namespace slotstore::internal {

// Does what slotstored's arguments say, and returns its exit code.
int RunCommandLine(int argc, char** argv);

}  // namespace slotstore::internal
