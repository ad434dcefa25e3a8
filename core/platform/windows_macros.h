// Include this beside any header of gRPC. On Windows those bring in windows.h, which defines `near`
// as nothing, and that is the name of a query's field.
#pragma once

#ifdef _WIN32
// Including it now keeps a later include from defining the macro again.
#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <winsock2.h>
#undef near
// Windows's other headers use NEAR, which stood for `near`.
#undef NEAR
#define NEAR
#endif
