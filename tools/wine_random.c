/* bcryptprimitives.dll, which Wine 8 lacks. Libraries written in Rust, such as pydantic's, take
 * their random numbers from it. */
#include <windows.h>

#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE *bytes, SIZE_T size) {
    return RtlGenRandom(bytes, (ULONG)size);
}
