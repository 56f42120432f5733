/* `piped.exe PROGRAM ARGUMENTS...` runs a program with a copy of its own input in a Windows pipe. Wine hands a Unix pipe
 * on as it is, and then cannot say whether it has bytes waiting, as Windows can. It is used only by `.ci/platforms`. */

#include <windows.h>

static DWORD WINAPI copy_input(void *pipe) {
    static char block[1 << 16];
    DWORD len;
    while (ReadFile(GetStdHandle(STD_INPUT_HANDLE), block, sizeof block, &len, NULL) && len > 0
           && WriteFile(pipe, block, len, &len, NULL)) {
    }
    return CloseHandle(pipe);
}

int main(void) {
    STARTUPINFOW start = {.cb = sizeof start, .dwFlags = STARTF_USESTDHANDLES};
    PROCESS_INFORMATION child;
    HANDLE pipe;
    DWORD status = 127;
    start.hStdOutput = GetStdHandle(STD_OUTPUT_HANDLE);
    start.hStdError = GetStdHandle(STD_ERROR_HANDLE);
    CreatePipe(&start.hStdInput, &pipe, NULL, 1 << 16);
    SetHandleInformation(start.hStdInput, HANDLE_FLAG_INHERIT, HANDLE_FLAG_INHERIT);
    CreateThread(NULL, 0, copy_input, pipe, 0, NULL);
    /* Wine always quotes this program's own name. */
    WCHAR *command = wcschr(GetCommandLineW() + 1, L'"') + 2;
    if (CreateProcessW(NULL, command, NULL, NULL, TRUE, 0, NULL, NULL, &start, &child)) {
        WaitForSingleObject(child.hProcess, INFINITE);
        GetExitCodeProcess(child.hProcess, &status);
    }
    return status;
}
