/* Stands in for CPython's own, which is one platform's. The stable ABI needs only the sizes of types. */
#ifndef Py_PYCONFIG_H
#define Py_PYCONFIG_H

#include <stddef.h>
#include <sys/types.h>

#define HAVE_SSIZE_T 1
#define HAVE_ERRNO_H 1
#define HAVE_WCHAR_H 1
#define SIZEOF_INT __SIZEOF_INT__
#define SIZEOF_LONG __SIZEOF_LONG__
#define SIZEOF_LONG_LONG __SIZEOF_LONG_LONG__
#define SIZEOF_SIZE_T __SIZEOF_SIZE_T__
#define SIZEOF_VOID_P __SIZEOF_POINTER__
#define SIZEOF_WCHAR_T __SIZEOF_WCHAR_T__

#ifdef _WIN32
#define MS_WINDOWS 1
#define Py_ENABLE_SHARED 1
#define HAVE_DECLSPEC_DLL 1
#endif

#endif
