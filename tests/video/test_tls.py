"""A camera with a certificate of its own making."""

import shutil
import subprocess

import av
import numpy as np
import pytest

from estanet import InputError
from estanet.video import pictures, watch
from tests.video.camera import PASSWORD, Camera, web_server
from tests.video.support import write_video

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")


def certify(path, name, signer=None):
    """`path` holds the certificate, and the file beside it its key."""
    line = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    more = ["-subj", f"/CN={name}", "-out", path, "-keyout", path.with_suffix(".key")]
    more += ["-addext", f"subjectAltName=IP:{name}"] if name[0].isdigit() else []
    more += ["-CA", signer, "-CAkey", signer.with_suffix(".key")] if signer else []
    subprocess.run([*line.split(), *more], check=True, capture_output=True)
    return path


@pytest.mark.parametrize("name", ["127.0.0.1", "IPC-1234"])
def test_a_cameras_own_certificate_opens_it_and_another_does_not(tmp_path, name):
    own, other = certify(tmp_path / "Own.pem", name), certify(tmp_path / "other.pem", name)
    with Camera(certificate=own) as camera:
        assert next(watch(f"{camera.url}#certificate={own}", 10))[0].shape == (48, 64, 3)
        with pytest.raises(InputError, match=r"other\.pem does not vouch for it") as refusal:
            next(watch(f"{camera.url}#certificate={other}", 10))
        assert PASSWORD not in str(refusal.value)
        if av.library_versions["libavformat"] >= (63,):  # older ones trust anyone
            with pytest.raises(InputError, match=r"not trusted \(self.signed.*#certificate=FILE"):
                next(watch(camera.url, 10))


def test_an_authority_vouches_only_for_the_address_that_it_signed(tmp_path):
    video = write_video(tmp_path / "a.mkv", np.arange(6) / 30).read_bytes()
    authority = certify(tmp_path / "site.pem", "the site")

    def frames(name):
        shown = certify(tmp_path / "camera.pem", name, authority)
        with web_server(lambda path: ("video/x-matroska", video), shown) as url:
            return sum(frames for _, frames in watch(f"{url}/a.mkv#certificate={authority}", 10))

    assert frames("127.0.0.1") == 2
    with pytest.raises(InputError, match=r"does not vouch for it.*mismatch"):
        frames("another-camera")


def test_hls_segments_are_trusted_as_their_playlist_is(tmp_path):
    part = write_video(tmp_path / "a.ts", np.arange(6) / 30).read_bytes()
    listed = b"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:0.2,\na.ts\n#EXT-X-ENDLIST\n"
    own = certify(tmp_path / "own.pem", "IPC-1234")
    with web_server(lambda path: ("video/mp2t", part if ".ts" in path else listed), own) as url:
        assert sum(frames for _, frames in watch(f"{url}/a.m3u8#certificate={own}", 10)) == 2


def test_a_file_that_is_no_certificate_is_refused_and_not_retried(tmp_path):
    key = certify(tmp_path / "a.pem", "a").with_suffix(".key")
    for path, words in ((key, "holds no certificate"), (tmp_path / "gone", "No such file")):
        with Camera() as camera, pytest.raises(InputError, match=words):
            next(pictures(f"rtsps://{camera.host}#certificate={path}", 10, retry=True))
